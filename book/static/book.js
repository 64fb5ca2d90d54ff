const typesetWidth = formula => formula.querySelector("mjx-container")?.scrollWidth;

// MathJax breaks no lines, so a formula that is wider than the column is set in smaller type.
// One that would need less than half the usual size scrolls in its own frame.
function fitFormulas() {
  const formulas = [...document.querySelectorAll("div.math")];
  formulas.forEach(formula => (formula.style.fontSize = ""));
  const shares = formulas.map(formula => formula.clientWidth / typesetWidth(formula));
  formulas.forEach((formula, number) => {
    if (shares[number] < 1) formula.style.fontSize = `${Math.max(50, 98 * shares[number])}%`;
  });
}

addEventListener("load", async () => {
  addEventListener("resize", fitFormulas);
  document.addEventListener("toggle", fitFormulas, true);
  await window.MathJax?.startup?.promise;
  await document.fonts.ready;
  fitFormulas();
});
