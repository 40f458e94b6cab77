// The page polls. All that it shows is set as text, and never as markup.
const POLL_MS = 500;
const TIMEOUT_MS = 3000;
const key = location.hash.slice(1); // commissioning prints an address that ends in its key
const byId = (id) => document.getElementById(id);
const words = (name) => name.replaceAll("_", " ");
let shownQuestion;

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

async function request(path, fields) {
  const response = await fetch(path, {
    method: fields ? "POST" : "GET",
    body: fields && JSON.stringify(fields),
    headers: { "Content-Type": "application/json", "X-Key": key },
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).catch(() => {
    throw new Error("The controller does not answer.");
  });
  if (!response.ok) throw new Error((await response.json()).error);
  return response;
}

async function send(path, fields, reply) {
  try {
    reply.textContent = (await (await request(path, fields)).json()).text;
  } catch (error) {
    reply.textContent = error.message;
  }
}

function command(name) {
  byId("checked").checked = false;
  enableCommands();
  send("command", { command: name, by: byId("by").value }, byId("reply"));
}

function enableCommands() {
  byId("reset").disabled = byId("start").disabled = !byId("checked").checked;
}

function showTurbine(state) {
  byId("id").textContent = state.id;
  const waiting = state.waiting_for ? ` (${words(state.waiting_for)})` : "";
  byId("state").textContent = words(state.state) + waiting;
  byId("start").hidden = !state.commands.includes("start");
  byId("values").replaceChildren(...Object.entries(state.values).map(([name, value]) => {
    const pair = element("div");
    pair.append(element("dt", name), element("dd", value?.toFixed(1) ?? "missing"));
    return pair;
  }));
  const alarms = state.alarm_details.map((alarm) => element(
    "li",
    `${alarm.name}: ${alarm.description} (${words(alarm.reaction)})`,
    alarm.reaction === "warn" ? "incomplete" : "failed",
  ));
  byId("alarms").replaceChildren(...(alarms.length ? alarms : [element("li", "None is active.")]));
}

function showQuestion(question, activity) {
  const card = byId("question");
  if (question && question.id === shownQuestion) return; // keep what is being typed
  shownQuestion = question?.id;
  card.replaceChildren(element("p", question?.text ?? activity));
  if (!question) return;
  const reply = element("p", "", "failed");
  const answer = (text) => send("answer", { id: question.id, answer: text }, reply);
  const addButton = (label, action) => card.appendChild(element("button", label)).onclick = action;
  if (question.is_number) {
    const field = card.appendChild(element("input"));
    field.setAttribute("aria-label", "Your reading");
    field.onkeydown = (event) => event.key === "Enter" && answer(field.value);
    card.append(" ");
    addButton("enter", () => answer(field.value));
    field.focus({ preventScroll: true });
  }
  for (const choice of question.choices) addButton(choice, () => answer(choice));
  card.append(reply);
}

function showProcedure(procedure) {
  byId("procedure").hidden = byId("wiring").hidden = !procedure;
  if (!procedure) return;
  if (document.activeElement !== byId("by")) byId("by").value ||= procedure.by;
  showQuestion(procedure.question, procedure.activity);
  byId("lines").textContent = procedure.lines.join("\n");
  byId("steps").replaceChildren(...procedure.steps.map(
    (step) => element("li", `${step.title}: ${words(step.verdict)}`, step.verdict),
  ));
  byId("inputs").replaceChildren(...procedure.inputs.map((cells) => {
    const row = element("tr");
    row.append(...cells.map((cell) => element("td", cell)));
    return row;
  }));
}

async function poll() {
  let fault = "";
  try {
    const state = await (await request("state")).json();
    showTurbine(state);
    showProcedure(state.procedure);
  } catch (error) {
    fault = `${error.message} What is shown below is out of date.`;
  }
  byId("lost").textContent = fault;
  byId("lost").hidden = !fault;
  document.body.classList.toggle("stale", Boolean(fault));
  setTimeout(poll, POLL_MS);
}

for (const name of ["stop", "reset", "start"]) byId(name).onclick = () => command(name);
byId("checked").onchange = enableCommands;
byId("record").onclick = () => window.open(`record?${key}`);
addEventListener("hashchange", () => location.reload());
enableCommands();
poll();
