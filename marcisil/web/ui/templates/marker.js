// The marker of the deciding screen and of Review: the row that the keys act on.
"use strict";
const ROW = "#map tr[data-values], .held";
const rows = () => [...document.querySelectorAll(ROW)];
let current = 0, isDeciding = false;

function select(position, takesFocus = true) {
  const all = rows();
  current = Math.max(0, Math.min(position, all.length - 1));
  all.forEach((row, index) => row.classList.toggle("current", index === current));
  if (!takesFocus) return;
  (all[current] || one("#next")).focus({ preventScroll: true });
  all[current]?.scrollIntoView({ block: "nearest" });
}

function selectAround({ target }) {
  const row = target.closest?.(ROW);
  if (row) select(rows().indexOf(row), false);
}
addEventListener("focusin", selectAround);
addEventListener("click", selectAround);

// While one decision is on its way no other is taken: it would fall on a row that was not seen.
function sendDecision(action, form, show) {
  if (isDeciding) return;
  isDeciding = true;
  const { address } = one(".progress-summary").dataset;
  save(async () => {
    const answer = await act(`${address}/${action}${location.search}`, { body: new URLSearchParams(form) });
    const html = await answer.text();
    tell("");
    show(html);
  }).then(() => { isDeciding = false; });
}

addEventListener("input", ({ target }) => { if (target.id === "which") target.form.submit(); });
