// The buttons under each figure, which show its table, and save that or the picture.
(() => {
  const SHOWN = 200; // rows

  function save(href, download) {
    Object.assign(document.createElement("a"), { href, download }).click();
  }

  function rowsOf(csv) {
    const rows = [[]];
    for (const [, quoted, plain, end] of csv.matchAll(/(?:"((?:[^"]|"")*)"|([^,\r\n]*))(,|\r?\n)/g)) {
      rows.at(-1).push(quoted?.replaceAll('""', '"') ?? plain);
      if (end !== ",") rows.push([]);
    }
    return rows.slice(0, -1);
  }

  function tableOf(csv) {
    const [header, ...rows] = rowsOf(csv), table = document.createElement("table");
    const short = (text) => (/^-?\d+\.\d{7,}(e[-+]\d+)?$/.test(text) ? Number(Number(text).toPrecision(7)) : text);
    const heading = table.createTHead().insertRow(), body = table.createTBody();
    for (const textContent of header) heading.append(Object.assign(document.createElement("th"), { textContent }));
    for (const cells of rows.slice(0, SHOWN)) {
      const row = body.insertRow();
      for (const text of cells) row.insertCell().textContent = short(text);
    }
    if (rows.length > SHOWN) table.createCaption().textContent = `The first ${SHOWN} of ${rows.length} rows. The CSV has all.`;
    return table;
  }

  document.addEventListener("click", async ({ target: button }) => {
    const tools = button.closest(".tools");
    if (!tools || !button.value) return;
    const { name, csv } = tools.dataset, box = tools.nextElementSibling;
    if (button.value === "png") return save(tools.parentElement.querySelector("img").src, `${name}.png`);
    const text = await unpack(csv);
    if (button.value === "csv") return save(URL.createObjectURL(new Blob([text], { type: "text/csv" })), `${name}.csv`);
    box.replaceChildren(tableOf(text));
    button.setAttribute("aria-expanded", !(box.hidden = !box.hidden));
  });
})();
