// Shows one fit at a time, and opens what a link leads to. Without scripts the page shows them all.
// The address keeps both, as in #data&fit=movement-3-default.
(() => {
  const choice = document.getElementById("fit-switch");
  const names = [...choice.options].map((option) => option.value);
  const usual = [...choice.options].find((option) => option.defaultSelected).value;
  const address = (id) => `#${id}${id && "&"}fit=${choice.value}`;

  function show(name) {
    choice.value = name;
    for (const part of document.querySelectorAll("[data-fit]")) part.hidden = part.dataset.fit !== name;
    for (const link of document.querySelectorAll("nav [data-part]")) {
      link.href = `#${link.dataset.part}-${name}`;
      link.hidden = !document.getElementById(link.hash.slice(1));
    }
    for (const link of document.querySelectorAll("a[href^='?alone']")) link.hash = address("");
    document.dispatchEvent(new CustomEvent("fitshown", { detail: name }));
  }

  function follow(hash, otherwise) {
    const [, id, named] = hash.match(/^#?(.*?)&?(?:fit=(.*))?$/);
    const target = document.getElementById(id);
    show(target?.closest("[data-fit]")?.dataset.fit ?? (names.includes(named) ? named : otherwise));
    target?.closest("details")?.setAttribute("open", "");
    target?.scrollIntoView();
  }

  choice.addEventListener("change", () => {
    // Keep to the same heading, so that fits can be compared by switching between them.
    const same = (heading) => document.getElementById(`${heading.id.split("-")[0]}-${choice.value}`);
    const headings = [...document.querySelectorAll(".fit:not([hidden]) h3[id]")].filter(same);
    for (const heading of headings.filter((own) => own.closest("summary"))) {
      same(heading).closest("details").open = heading.closest("details").open;
    }
    const passed = headings.findLast((heading) => heading.getBoundingClientRect().top < innerHeight / 2);
    show(choice.value);
    if (passed) same(passed).scrollIntoView();
    history.replaceState(null, "", address(""));
  });
  document.addEventListener("click", (event) => {
    const hash = event.target.closest("a[href^='#']")?.hash;
    if (!hash || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    history.pushState(null, "", hash); // first, so that Back returns to this place
    follow(hash, choice.value);
    history.replaceState(null, "", address(hash.slice(1)));
  });
  addEventListener("hashchange", () => follow(location.hash, usual));
  // A printer cannot open them.
  addEventListener("beforeprint", () => {
    const closed = document.querySelectorAll("details:not([open])");
    for (const details of closed) details.open = true;
    addEventListener("afterprint", () => closed.forEach((details) => (details.open = false)), { once: true });
  });
  choice.parentElement.hidden = false;
  follow(location.hash, usual);
})();
