// The width that a formula has room for, over the width that it takes.
function share(formula) {
  const typeset = formula.querySelector("mjx-container") ?? formula;
  const width = Math.max(typeset.scrollWidth, typeset.getBoundingClientRect().width);
  return formula.closest("div, p, li, td, th").clientWidth / width;
}

// MathJax breaks no lines, so a formula that is wider than the column is set in smaller type.
// A displayed one that would need less than half the usual size scrolls in its own frame.
function fitFormulas() {
  const formulas = [...document.querySelectorAll(".math")];
  formulas.forEach(formula => (formula.style.fontSize = ""));
  formulas.map(share).forEach((room, number) => {
    if (room < 0.998) formulas[number].style.fontSize = `${Math.max(50, 97 * room)}%`;
  });
}

addEventListener("load", async () => {
  addEventListener("resize", fitFormulas);
  document.addEventListener("toggle", fitFormulas, true);
  await window.MathJax?.startup?.promise;
  await document.fonts.ready;
  fitFormulas();
});
