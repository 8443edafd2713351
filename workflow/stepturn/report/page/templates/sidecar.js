// Makes the page whole from the file beside it, if that was written with this very page.
new Promise((done) => {
  const main = document.querySelector("main");
  if (!main.dataset.sidecar || location.search === "?alone") return done();
  const script = document.createElement("script");
  script.src = "report.positions.js";
  script.onerror = done;
  script.onload = () => {
    const { digest, pieces } = window.stepturnSidecar ?? {};
    if (digest === main.dataset.sidecar) {
      const shared = main.innerHTML.match(/(?<![A-Za-z0-9+/])[A-Za-z0-9+/]{200}[A-Za-z0-9+/]*/g);
      main.innerHTML = pieces.map((piece) => (typeof piece === "number" ? shared[piece] : piece)).join("");
    } else {
      document.getElementById("other-sidecar")?.removeAttribute("hidden");
    }
    done();
  };
  document.head.append(script);
})
