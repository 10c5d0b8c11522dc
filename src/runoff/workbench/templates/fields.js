// Buttons and fields say what they do in their data attributes.
function editOf(field, value) {
  const basis = document.querySelector("[data-basis]")?.dataset.basis;
  return { line: place.line, basis, ...JSON.parse(field.dataset.edit), ...(value === undefined ? {} : { value }) };
}

const WHY = "Why? The reason goes into the study and the report.";

function reasonFor(title, { reason = "", sides = false, extent = false, question = WHY } = {}) {
  const dialog = byId("ask");
  dialog.firstElementChild.reset();
  byId("ask-title").textContent = title;
  byId("ask-question").textContent = question;
  byId("ask-reason").value = reason;
  byId("ask-sides").hidden = !sides;
  byId("ask-both").disabled = false;
  byId("ask-extent").hidden = !extent;
  byId("tip").hidden = true;
  dialog.returnValue = "";
  dialog.showModal();
  byId("ask-reason").select();
  return new Promise((resolve) => {
    dialog.onclose = () => resolve(dialog.returnValue ? byId("ask-reason").value : null);
  });
}

// A study cannot leave a diagonal out of one side alone.
byId("ask-extent").onchange = ({ target }) => {
  byId("ask-both").disabled = target.value === "diagonal";
  byId("ask-both").checked ||= byId("ask-both").disabled;
};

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
    const reason = await reasonFor(`Exclude the link ratio ${edit.at}`, { sides: panel.dataset.sides > 1, extent: true });
    if (reason === null) return;
    Object.assign(edit, { do: "exclude", key: byId("ask").firstElementChild.elements.extent.value, reason, both: byId("ask-both").checked });
  }
  button.classList.add("pending");
  submit([edit], button);
}

const act = (action, button) => send(action, { body: "" }, button);

document.addEventListener("click", ({ target, detail }) => {
  const button = target.closest("button");
  if (!target.closest("#fault")) byId("fault").hidden = true;
  if (target.closest("summary")) target.closest("details").dataset.used = "true";
  if (!button) return;
  const { dataset } = button;
  if (detail > 1 && (dataset.edit || dataset.cell)) return; // By a second click, another choice may stand there.
  if ("keep" in dataset) {
    const lines = [...button.parentElement.querySelectorAll(":checked")].map((box) => box.value);
    submit([{ ...editOf(button), lines }], button);
  } else if (dataset.go) send("view", { go: JSON.parse(dataset.go) }, button);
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
  } else if (event.altKey && /^Digit[1-6]$/.test(event.code)) {
    event.preventDefault();
    const tab = document.querySelectorAll(".tabs button")[event.code.at(-1) - 1];
    tab.focus();
    tab.click();
  } else if (key === "Escape") {
    if (isTyping) putBack(target);
    byId("fault").hidden = byId("tip").hidden = true;
  }
});
