// Buttons and fields say what they do in their data attributes.
function editOf(field, value) {
  const basis = document.querySelector("[data-basis]")?.dataset.basis;
  return { line: place.line, basis, ...JSON.parse(field.dataset.edit), ...(value === undefined ? {} : { value }) };
}

function reasonFor(title, { reason = "", sides = false } = {}) {
  const dialog = byId("ask");
  byId("ask-title").textContent = title;
  byId("ask-reason").value = reason;
  byId("ask-sides").hidden = !sides;
  byId("tip").hidden = true;
  dialog.returnValue = "";
  dialog.showModal();
  byId("ask-reason").select();
  return new Promise((resolve) => {
    dialog.onclose = () => resolve(dialog.returnValue ? byId("ask-reason").value : null);
  });
}

async function submit(edits, field) {
  const typed = edits.filter((edit) => edit.do === "ultimate" && edit.value.trim());
  if (typed.length) {
    const reason = await reasonFor(`Type in the ultimate of ${typed.map((edit) => edit.at).join(", ")}`, typed[0]);
    if (reason === null) return putBack(field);
    for (const edit of typed) edit.reason = reason;
  }
  field.dataset.sent = "true";
  send("edit", { body: JSON.stringify(edits) }, field);
}

async function toggle(button) {
  const panel = button.closest("[data-basis]");
  const edit = { do: "restore", line: place.line, basis: panel.dataset.basis, at: button.dataset.cell };
  if (button.getAttribute("aria-pressed") !== "true") {
    const reason = await reasonFor(`Exclude the link ratio ${edit.at}`, { sides: panel.dataset.sides > 1 });
    if (reason === null) return;
    Object.assign(edit, { do: "exclude", reason, both: byId("ask-both").checked });
  }
  submit([edit], button);
}

const act = (action, button) => send(action, { body: "" }, button);

document.addEventListener("click", ({ target }) => {
  const button = target.closest("button");
  if (!target.closest("#fault")) byId("fault").hidden = true;
  if (target.closest("summary")) target.closest("details").dataset.used = "true";
  if (!button) return;
  const { dataset } = button;
  if (dataset.go) send("view", { go: JSON.parse(dataset.go) }, button);
  else if (dataset.edit) submit([editOf(button)], button);
  else if (dataset.cell) toggle(button);
  else if (dataset.act) act(dataset.act, button);
  else if (dataset.download) download(button);
  else if ("close" in dataset) button.closest("dialog").close();
});

document.addEventListener("change", ({ target }) => {
  const { dataset, value } = target;
  if (!target.isConnected || dataset.sent) return;
  if (dataset.edit) submit([editOf(target, value)], target);
  else if (dataset.place) send("view", { go: { [dataset.place]: value } }, target);
  else if ("add" in dataset) send("view", { go: { added: `${place.added},${value}` } }, target);
});

document.addEventListener("input", ({ target }) => {
  target.removeAttribute("aria-invalid");
  delete target.dataset.sent;
  byId("fault").hidden = true;
});

byId("conflict").onclose = ({ target }) => {
  if (target.returnValue) act(target.returnValue, byId("save"));
  target.returnValue = "";
};

document.addEventListener("keydown", (event) => {
  const { target, key } = event;
  if (target.closest("dialog")) return;
  const isTyping = target.matches("input") && target.value !== target.defaultValue && !target.dataset.sent;
  const action = (event.ctrlKey || event.metaKey) && { z: event.shiftKey ? "redo" : "undo", y: "redo", s: "save" }[key.toLowerCase()];
  if (action && (action === "save" || !isTyping)) {
    event.preventDefault();
    if (isTyping) target.dispatchEvent(new Event("change", { bubbles: true }));
    act(action, byId(action));
  } else if (event.altKey && /^Digit[1-5]$/.test(event.code)) {
    event.preventDefault();
    const tab = document.querySelectorAll(".tabs button")[event.code.at(-1) - 1];
    tab.focus();
    tab.click();
  } else if (key === "Escape") {
    if (isTyping) putBack(target);
    byId("fault").hidden = byId("tip").hidden = true;
  }
});
