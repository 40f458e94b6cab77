// One turbine's page.

import { drawCurve, drawRecords, drawTrace } from "./charts.js";
import { showControls } from "./controls.js";
import { $, age, amount, callApi, fill, make, showState, utc, label, write } from "./dom.js";
import { limitOf, reasonOf } from "./words.js";

const TRACE_S = 600;
const HISTORY_MS = 1500;
const UNITS = { mps: " m/s", deg: "°", degc: " °C", hpa: " hPa", pct: "%", bar: " bar", v: " V", a: " A", kw: " kW", rpm: " rpm", pu: " pu" };

function goneOf(alarm) {
  return alarm?.cause_is_gone && (alarm.hidden_by_stop ? "only a run can show whether its cause has gone" : "its cause has gone");
}

function whyOf(status, live) {
  const cause = status.waiting_for ?? (status.state === "generating" ? null : status.stop_cause);
  const alarm = status.alarm_details.find((detail) => detail.name === cause);
  const deciding = (status.rules ?? []).filter((rule) => rule.decides).map((rule) => rule.name);
  const gone = goneOf(alarm) && `${label(cause)}: ${goneOf(alarm)}${alarm.needs_operator ? ", and it needs a reset" : ""}`;
  const reason = gone || alarm?.description || reasonOf(cause, status);
  const wait = live.storm_wait_s;
  return [
    reason && (status.waiting_for ? reason : `last stop: ${reason}`),
    wait != null && `it waits ${wait > 0 ? `at least ${age(wait)} more, and ` : ""}until the wind has dropped`,
    deciding.length > 0 && `under ${deciding.join(" and ")}`,
    limitOf(status),
    status.reactive_setpoint_kvar != null && `set to ${status.reactive_setpoint_kvar} kvar`,
  ].filter(Boolean).join("; ");
}

function showHealth(summary) {
  const isLive = summary.health === "live";
  const old = summary.age_s == null ? "" : ` What is shown is ${age(summary.age_s)} old.`;
  $("turbine").dataset.health = summary.health;
  $("health").hidden = isLive;
  write($("health"), isLive ? "" : `${summary.health.toUpperCase()}: ${summary.why}.${old}`);
  showState($("state"), summary);
  if (!isLive) write($("why"), summary.state ? `last known: ${label(summary.state)}` : "");
}

function withUnit(name, value) {
  const [, what, unit] = name.match(`^([^]*?)(?:_(${Object.keys(UNITS).join("|")}))?$`);
  return [label(what), amount(value, 1, UNITS[unit] ?? "")];
}

function showAuxiliaries({ signals = [], outputs = [] }, live) {
  $("auxiliaries").hidden = signals.length + outputs.length === 0;
  for (const [id, names] of [["aux-signals", signals], ["aux-outputs", outputs]]) {
    const rows = names.map((name) => {
      const value = typeof live[name] === "number" ? live[name] : null;
      const [what, shown] = withUnit(name, value);
      const isFlag = what === label(name) && (value === 0 || value === 1);
      return [what, isFlag ? ["off", "on"][value] : shown];
    });
    fill($(id), rows, (row) => make("tr", row.map((cell) => make("td", cell))));
  }
}

function showValues(live) {
  const rows = live.state === "measuring"
    ? Object.entries(live.devices).flatMap(([device, values]) =>
        Object.entries(values).map(([name, value]) => withUnit(`${device} ${name}`, value)))
    : [
        ["Power", amount(live.power_kw, 0, " kW")], ["Wind", amount(live.wind_mps, 1, " m/s")],
        ["Rotor", amount(live.rotor_rpm, 1, " rpm")], ["Pitch", amount(live.pitch_deg, 1, "°")],
        ["Yaw error", amount(live.yaw_error_deg, 0, "°")], ["Grid", amount(live.grid_hz, 2, " Hz")],
        ["Reactive", amount(live.grid_kvar, 0, " kvar")],
      ];
  fill($("values"), rows, ([name, value]) => [make("dt", name), make("dd", value)]);
  const vane = live.state === "measuring" && Object.values(live.devices).find((device) => device.vane_deg != null);
  const wind = vane ? vane.vane_deg : live.wind_dir_deg;
  for (const [id, degrees] of [["wind", wind], ["nacelle", live.nacelle_deg]]) {
    $(id).style.display = degrees == null ? "none" : "";
    $(id).setAttribute("transform", `rotate(${degrees ?? 0})`);
  }
  const bearings = `wind from ${amount(wind, 0, "°")}${live.state === "measuring" ? "" : `, nacelle at ${amount(live.nacelle_deg, 0, "°")}`}`;
  write($("bearings"), bearings);
  $("compass").setAttribute("aria-label", bearings);
}

function showAlarms({ alarm_details: alarms, stop_cause: cause, state }) {
  const rows = alarms.map((alarm) => ({ ...alarm, isFirst: alarm.name === cause && state !== "generating" }));
  fill($("active-alarms"), rows.length ? rows : [state ? "No alarm is active." : "Not known."], (alarm) => {
    if (typeof alarm === "string") return make("li", alarm, { className: "none" });
    const facts = [
      label(alarm.reaction),
      alarm.since_utc && `since ${alarm.since_utc.slice(0, 19).replace("T", " ")} UTC`,
      goneOf(alarm),
      alarm.needs_operator && (alarm.reaction === "emergency_stop" ? "needs a reset at the turbine" : "needs a reset"),
      alarm.acknowledged ? "acknowledged" : "NEW",
    ];
    const title = make("b", `${alarm.isFirst ? "First cause: " : ""}${label(alarm.name)}`);
    const content = [title, ` ${alarm.description}`, make("small", facts.filter(Boolean).join(" · "))];
    return make("li", content, { className: alarm.reaction.endsWith("stop") ? "stops" : "" });
  });
}

function showRules({ rules = [] }) {
  $("rules").hidden = rules.length === 0;
  fill($("in-force"), rules.toSorted((a, b) => b.decides - a.decides), (rule) => {
    const rank = make("small", rule.decides ? "decides" : "a stricter rule decides");
    return make("li", [make("b", rule.name), ` ${rule.description}`, rank]);
  });
}

function showLimits({ source_limits: sources = [], shared_limit_kw: shared, power_limit_kw: strictest }) {
  $("limits").hidden = sources.length === 0;
  const rows = [...sources, ...(shared == null ? [] : [{ source: "All others", power_kw: shared }])];
  fill($("limited-by"), rows.map((row) => ({ ...row, decides: row.power_kw === strictest })), (row) => {
    const demands = [row.stop && "stop", row.power_kw != null && `${row.power_kw} kW`];
    const facts = [
      row.power_kw != null && (row.decides ? "the strictest limit" : "a stricter limit decides"),
      row.contact_lost && "contact is lost, so its fall-back applies",
      row.contact_lost != null && "no other can lift it",
    ];
    return make("li", [make("b", row.source), ` ${demands.filter(Boolean).join(", and ")}`, make("small", facts.filter(Boolean).join(" · "))]);
  });
}

function showExceptions({ exceptions = [] }) {
  $("exceptions").hidden = exceptions.length === 0;
  fill($("excepted"), exceptions, ({ setting, value, reason }) => make("li", [make("b", setting), ` = ${value}`, make("small", reason)]));
}

function showLinks({ links = {}, faults = {}, warnings = {}, ticks, missed_deadlines: missed, lateness_p99_ms: late }) {
  write($("loop"), ticks == null ? "" : `${missed} of ${ticks + missed} ticks missed; 99% began within ${late} ms.`);
  const rows = Object.keys({ ...links, ...faults }).map((name) => {
    const link = Object.hasOwn(links, name) && links[name];
    const fault = Object.hasOwn(faults, name) && faults[name];
    const warning = Object.hasOwn(warnings, name) && `up, with ${warnings[name]}`;
    return [name, fault || warning || "up", link ? `${link.errors}` : "", link ? amount(link.latency_ms, 1, " ms") : ""];
  });
  fill($("link-rows"), rows, (row) => make("tr", row.map((cell) => make("td", cell)), { className: row[1] === "up" ? "" : "bad" }));
}

function showHistory({ stats, events }) {
  $("no-records").hidden = stats.length > 0;
  $("record-chart").hidden = stats.length === 0;
  drawRecords(stats);
  fill($("event-rows"), events.toReversed(), (event) => {
    const content = [make("time", utc(event.time).slice(5, 19)), `${label(event.kind)}: `, make("b", label(event.name)), ` ${event.text}`];
    return make("li", content, { className: ["alarm", "status"].includes(event.kind) ? "bad" : "" });
  });
}

export function turbineView(id) {
  let trace = [];
  let historyDue = 0;
  let last;
  const showStale = () => {
    const seconds = last?.age_s == null ? null : last.age_s + (performance.now() - last.at) / 1000;
    showHealth({ health: "stale", why: "this page has no fresh data", state: last?.state, age_s: seconds });
  };

  async function load() {
    const query = new URLSearchParams({ id, since: trace.at(-1)?.[0] ?? 0 });
    const data = await callApi(`turbine?${query}`);
    if (performance.now() >= historyDue) {
      historyDue = performance.now() + HISTORY_MS;
      data.history = await callApi(`history?${query}`);
    }
    return data;
  }

  function show(data) {
    const live = data.live ?? {};
    last = { ...data.summary, at: performance.now() };
    trace = [...trace, ...data.trace].filter(([time]) => time > data.now - TRACE_S);
    if (data.summary.health === "live") write($("why"), whyOf(data.status, live));
    showHealth(data.summary);
    showValues(live);
    showAuxiliaries(data.status, live);
    showAlarms(data.status);
    showRules(data.status);
    showLimits(data.status);
    showExceptions(data.status);
    showLinks(live);
    showControls(id, data);
    if (data.history) showHistory(data.history);
    $("curve").hidden = !data.status.machine;
    drawTrace(trace, data.now, live.period_s ?? 1, data.status.machine);
    drawCurve(trace, data.status.machine);
  }

  // Nothing of the turbine that was shown before may stay under this name.
  write($("name"), id);
  const blank = { summary: { health: "stale", why: "" }, status: { alarm_details: [] }, history: { stats: [], events: [] } };
  show({ ...blank, trace: [], now: Date.now() / 1000 });
  showStale();
  return { load, show, showStale };
}
