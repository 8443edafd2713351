// Shows one fit at a time, and opens what a link leads to. Without scripts the page shows them all.
(() => {
  const choice = document.getElementById("fit-switch");

  function show(name) {
    choice.value = name;
    for (const fit of document.querySelectorAll(".fit")) fit.hidden = fit.dataset.fit !== name;
    document.dispatchEvent(new CustomEvent("fitshown", { detail: name }));
  }

  function follow(hash, open = true) {
    const target = document.getElementById(hash.slice(1));
    if (!target) return;
    const fit = target.closest(".fit");
    if (fit) show(fit.dataset.fit);
    if (open) target.closest("details")?.setAttribute("open", "");
    target.scrollIntoView();
  }

  choice.addEventListener("change", () => {
    // Keep to the same heading, so that fits can be compared by switching between them.
    const passed = [...document.querySelectorAll(".fit:not([hidden]) h3[id]")]
      .filter((heading) => heading.getBoundingClientRect().top < innerHeight / 2);
    const same = (heading) => document.getElementById(`${heading.id.split("-")[0]}-${choice.value}`);
    for (const heading of document.querySelectorAll(".fit:not([hidden]) summary h3")) {
      same(heading)?.closest("details").toggleAttribute("open", heading.closest("details").open);
    }
    follow(`#${passed.map(same).filter(Boolean).at(-1)?.id ?? `fit-${choice.value}`}`, false);
  });
  // A link to the present address fires no `hashchange`.
  document.addEventListener("click", (event) => follow(event.target.closest("a")?.hash ?? ""));
  addEventListener("hashchange", () => follow(location.hash));
  // A printer cannot open them.
  addEventListener("beforeprint", () => {
    const closed = document.querySelectorAll("details:not([open])");
    for (const details of closed) details.open = true;
    addEventListener("afterprint", () => closed.forEach((details) => (details.open = false)), { once: true });
  });
  choice.parentElement.hidden = false;
  show(choice.value);
  follow(location.hash);
})();
