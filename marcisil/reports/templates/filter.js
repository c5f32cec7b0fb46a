const [filter, severity, shown] = ["filter", "severity", "shown"].map(id => document.getElementById(id));
const rows = [...document.querySelectorAll("#values tbody tr")].map(row => [row, row.textContent.toLowerCase()]);
function apply() {
  const words = filter.value.toLowerCase().split(/\s+/);
  for (const [row, text] of rows) {
    row.hidden = !words.every(word => text.includes(word)) || ![row.className, ""].includes(severity.value);
  }
  shown.textContent = rows.filter(([row]) => !row.hidden).length;
}
filter.addEventListener("input", apply);
severity.addEventListener("change", apply);
