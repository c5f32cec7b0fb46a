// Sends what the person does to the server, which makes every decision and every piece of HTML.
"use strict";
const one = selector => document.querySelector(selector);

function tell(text, tone = "error") {
  Object.assign(one("#notice"), { textContent: text, className: tone, hidden: !text });
  if (text) one("#notice").scrollIntoView({ block: "nearest" });
}

async function ask(address, options) {
  const answer = await fetch(address, options).catch(() => { throw new Error(document.body.dataset.gone); });
  if (!answer.ok) throw new Error(await answer.text());
  return answer;
}
addEventListener("unhandledrejection", event => {
  event.preventDefault();
  tell(event.reason.message);
});

// What is saved goes in order, and a link waits until it has arrived.
let saving = Promise.resolve(), unsaved = 0;
function save(send) {
  unsaved++;
  return saving = saving.then(send).catch(error => tell(error.message)).finally(() => unsaved--);
}
const post = form => save(() => ask(form.action, {
  method: "POST",
  body: new URLSearchParams(new FormData(form)),
  keepalive: true,
}));

function judge(input) {
  const sent = { text: input.value };
  save(async () => {
    if (sent.text !== input.value) return;  // a later key is waiting behind this one
    const headers = { "Content-Type": "application/json" };
    const answer = await ask(document.body.dataset.judge, {
      method: "POST",
      headers,
      body: JSON.stringify(sent),
      keepalive: true,
    });
    const { tone, text } = await answer.json();
    Object.assign(document.getElementById(input.getAttribute("aria-describedby")), {
      textContent: text,
      className: `said ${tone}`,
    });
    input.setAttribute("aria-invalid", tone === "error");
  });
}

// Uploads

function send(address, file) {
  const dialog = one("#sending"), request = new XMLHttpRequest();
  dialog.querySelector("p").textContent = file.name;
  dialog.onclose = () => request.abort();
  request.upload.onprogress = event => {
    dialog.querySelector("progress").value = event.loaded / event.total;
  };
  request.open("PUT", `${address}?name=${encodeURIComponent(file.name)}`);
  request.send(file);
  return new Promise(resolve => { request.onloadend = () => resolve(request); });
}

async function upload(input, files) {
  const dialog = one("#sending"), told = [];
  let tone = "passed";
  dialog.showModal();
  await saving;
  for (const file of [...files].slice(0, input.multiple ? undefined : 1)) {
    const { status, responseText } = await send(input.dataset.upload, file);
    if (!dialog.open) break;
    if (!status || status >= 400) tone = "error";
    told.push(status ? responseText : `${file.name}: ${document.body.dataset.gone}`);
  }
  sessionStorage.told = JSON.stringify([told.join(" ").trim(), tone]);
  location.reload();
}

// A file that is dropped beside every button goes to the page's first.
const pickerAt = event => event.target.closest?.(".picker") || one(".picker");
addEventListener("dragover", event => { event.preventDefault(); pickerAt(event)?.classList.add("over"); });
addEventListener("dragleave", event => pickerAt(event)?.classList.remove("over"));
addEventListener("drop", event => {
  const picker = pickerAt(event);
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  if (picker) upload(picker.querySelector("input"), event.dataTransfer.files);
});

// Dialogs

async function showRecord(link) {
  document.body.style.cursor = "progress";
  const answer = await ask(link.href).finally(() => { document.body.style.cursor = ""; });
  one("#record > div").innerHTML = await answer.text();
  one("#record").showModal();
  one("#record mark")?.scrollIntoView({ block: "center" });
}

// Events

// A link or a form waits for what is being saved, and is not followed to a server that has stopped.
let followed = null;
const typedCodes = () =>
  [...document.querySelectorAll("[data-isil]")].filter(input => input.value.trim() !== input.defaultValue);
const whenAlive = () => saving.then(() => ask(document.body.dataset.warning));

addEventListener("click", event => {
  const target = event.target.closest("a[href], button");
  if (!target) return;
  if ("record" in target.dataset) {
    event.preventDefault();
    showRecord(target);
  } else if (target.href && target !== followed && !event.ctrlKey && !event.metaKey) {
    event.preventDefault();
    if (!target.hasAttribute("download") && typedCodes().length) {
      if (!confirm(document.body.dataset.unsaved)) return typedCodes()[0].focus();
      typedCodes().forEach(input => { input.value = input.defaultValue; });
    }
    // A result may be outdated. A browser would save the refusal as the file, or say nothing.
    const mayBeRefused = target.hasAttribute("download") && target.pathname.includes("/file/");
    whenAlive().then(async () => {
      if (mayBeRefused && !(await fetch(target.href, { method: "HEAD" })).ok) await ask(target.href);
    }).then(() => { (followed = target).click(); followed = null; });
  }
});

addEventListener("beforeunload", event => { if (typedCodes().length) event.preventDefault(); });

addEventListener("input", ({ target }) => {
  if (target.dataset.isil !== undefined) judge(target);
  if (target.form?.dataset.save === undefined) return;
  const saved = post(target.form);
  if ("reload" in target.dataset) saved.then(() => location.reload());
});
addEventListener("change", ({ target }) => { if (target.dataset.upload) upload(target, target.files); });

addEventListener("submit", async event => {
  const form = event.target, asked = form.dataset;
  if (form.method === "dialog") return;
  event.preventDefault();
  if ("save" in asked) return;
  const warning = await (await whenAlive()).text();
  const body = new URLSearchParams(new FormData(form));
  if ("reload" in asked) {
    await ask(form.action, { method: "POST", body });
    form.querySelectorAll("[data-isil]").forEach(input => { input.defaultValue = input.value.trim(); });
    return location.reload();
  }
  const question = asked.confirm || ("leaves" in asked && warning);
  if (!question || confirm(question)) form.submit();
});

async function follow(bar) {
  const { running, share } = await (await ask(bar.dataset.address)).json();
  bar.value = share;
  if (running) setTimeout(follow, 300, bar);
  else location.reload();
}

if (one("#progress")) follow(one("#progress"));
if (one("#own")?.value) judge(one("#own"));
if (sessionStorage.told) tell(...JSON.parse(sessionStorage.told));
sessionStorage.removeItem("told");
