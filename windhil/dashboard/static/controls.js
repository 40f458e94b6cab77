// The login, the commands and the bench's panel.

import { $, callApi, fill, make, label, write } from "./dom.js";

let turbine;
let alarmsSeen = [];

// An answer tells of its own moment, so it must not stay beside an alarm that came later.
function dropOldAnswers({ alarm_details: alarms }) {
  const now = alarms.map((alarm) => `${alarm.name} ${alarm.since_utc}`);
  if (now.some((alarm) => !alarmsSeen.includes(alarm))) {
    for (const place of ["answer", "bench-answer"]) if ($(place).dataset.done === "true") showMessage(place, "");
  }
  alarmsSeen = now;
}

export function showControls(id, { user, status, bench }) {
  if (turbine !== id) {
    for (const form of document.forms) form.reset();
    for (const place of ["answer", "bench-answer"]) showMessage(place, "");
  }
  turbine = id;
  dropOldAnswers(status);
  const [wasIn, wasOut] = ["commands", "login"].map((part) => $(part).contains(document.activeElement));
  $("no-commands").hidden = status.commands !== false || !status.state;
  $("login").hidden = Boolean(user) || !status.commands;
  $("commands").hidden = !user || !status.commands;
  if (wasOut && user) $("logout").focus();
  if (wasIn && !user) $("login").elements.name.focus();
  write($("user"), user ? `Logged in as ${user}.` : "");
  $("bench").hidden = !bench;
  $("bench-login").hidden = Boolean(user);
  $("bench-controls").hidden = !user;
  fill($("faults"), Object.keys(bench?.faults ?? {}), (name) => make("button", name));
  for (const button of $("faults").children) button.setAttribute("aria-pressed", bench.faults[button.textContent]);
  for (const input of $("set-wind").querySelectorAll("input")) input.placeholder = bench?.[input.name] ?? "";
}

function showMessage(place, text, isBad) {
  write($(place), text);
  $(place).classList.toggle("bad", Boolean(isBad));
  $(place).dataset.done = isBad === false;
}

async function post(path, body, title) {
  const place = path === "bench" ? "bench-answer" : "answer";
  showMessage(place, `${title}…`);
  try {
    const { outcome = "done", description } = await callApi(path, body);
    showMessage(place, `${title}: ${outcome}${description ? `; ${description}` : ""}.`, outcome !== "done");
  } catch (error) {
    showMessage(place, error.answered ? error.message : `${title}: no reply arrived. See the turbine's state.`, true);
  }
}

function confirmed(question) {
  write($("question"), question);
  $("confirm").returnValue = "no";
  $("confirm").showModal();
  return new Promise((done) => $("confirm").addEventListener("close", () => done($("confirm").returnValue === "yes"), { once: true }));
}

// A stop is never held up by a question. A reset may be followed by a start.
async function command(name, value) {
  const id = turbine;
  const question = { start: `Start ${id}?`, reset: `Reset the alarms of ${id}? It may then start by itself.` }[name];
  if (!question || (await confirmed(question))) await post("command", { id, command: name, value }, `${id} ${label(name)}`);
}

function onSubmit(form, handle) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    handle(form.elements);
  });
}

onSubmit($("login"), async ({ name, key }) => {
  await post("login", { id: turbine, name: name.value.trim(), key: key.value }, "Log in");
  key.value = "";
});
$("logout").addEventListener("click", () => post("logout", {}, "Log out"));
for (const button of document.querySelectorAll("button[data-command]")) {
  button.addEventListener("click", () => command(button.dataset.command));
}
for (const form of document.querySelectorAll("form[data-command]")) {
  onSubmit(form, ({ value }) => command(form.dataset.command, value.valueAsNumber).then(() => form.reset()));
  form.querySelector("[type=button]").addEventListener("click", () => command(form.dataset.command, null));
}

onSubmit($("set-wind"), ({ wind_mps: speed, wind_dir_deg: direction }) => {
  const number = (input) => (input.value === "" ? null : input.valueAsNumber);
  post("bench", { action: "wind", wind_mps: number(speed), wind_dir_deg: number(direction) }, "Wind");
});
$("faults").addEventListener("click", ({ target }) => {
  if (target.tagName !== "BUTTON") return;
  const on = target.getAttribute("aria-pressed") !== "true";
  post("bench", { action: "fault", fault: target.textContent, on }, `${target.textContent} ${on ? "on" : "off"}`);
});
for (const button of document.querySelectorAll("button[data-action]")) {
  button.addEventListener("click", () => post("bench", { action: button.dataset.action }, button.textContent));
}
