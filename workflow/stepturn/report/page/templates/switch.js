// Shows one fit at a time. Without scripts the page shows them all.
(() => {
  const choice = document.getElementById("fit-switch");

  function show(name) {
    choice.value = name;
    for (const fit of document.querySelectorAll(".fit")) fit.hidden = fit.dataset.fit !== name;
    document.dispatchEvent(new CustomEvent("fitshown", { detail: name }));
  }

  function follow(hash) {
    const target = document.getElementById(hash.slice(1));
    const fit = target?.closest(".fit");
    if (!fit) return;
    show(fit.dataset.fit);
    target.scrollIntoView();
  }

  choice.addEventListener("change", () => {
    // Keep to the same heading, so that fits can be compared by switching between them.
    const passed = [...document.querySelectorAll(".fit:not([hidden]) h3[id]")]
      .filter((heading) => heading.getBoundingClientRect().top < innerHeight / 2);
    follow(`#${passed.at(-1)?.id.split("-")[0] ?? "fit"}-${choice.value}`);
  });
  // A link to the present address fires no `hashchange`.
  document.addEventListener("click", (event) => follow(event.target.closest("a")?.hash ?? ""));
  addEventListener("hashchange", () => follow(location.hash));
  // A printer cannot open them.
  addEventListener("beforeprint", () => {
    for (const details of document.querySelectorAll("details")) details.open = true;
  });
  choice.parentElement.hidden = false;
  show(choice.value);
  follow(location.hash);
})();
