// A card for each turbine.

import { $, age, amount, callApi, make, showState, label, write } from "./dom.js";
import { limitOf, reasonOf } from "./words.js";

const cards = new Map();
const byName = new Intl.Collator("en", { numeric: true }).compare;
let last = { turbines: [], ignored: 0 };

function cardOf(id) {
  if (!cards.has(id)) {
    const [state, numbers, note] = ["state", "numbers", "note"].map((className) => make("span", "", { className }));
    const link = make("a", [make("b", id), state, numbers, note], { href: `#/${new URLSearchParams({ id })}` });
    cards.set(id, { item: make("li", link), state, numbers, note });
  }
  return cards.get(id);
}

function noteOf(turbine) {
  if (turbine.health !== "live") {
    const when = turbine.age_s == null ? "" : `, ${age(turbine.age_s)} ago`;
    return turbine.state ? `last known: ${label(turbine.state)}${when}` : "no live data yet";
  }
  const alarms = turbine.alarms && `${turbine.alarms} alarm${turbine.alarms > 1 ? "s" : ""}`;
  const fresh = turbine.unacknowledged && `${turbine.unacknowledged} new`;
  const faults = turbine.faults && `${turbine.faults} link${turbine.faults > 1 ? "s" : ""} down`;
  return [alarms, fresh, faults, reasonOf(turbine.cause, turbine), limitOf(turbine)].filter(Boolean).join(", ");
}

function show(data) {
  last = data;
  const turbines = data.turbines.toSorted((a, b) => byName(a.id, b.id));
  const wanted = $("find").value.trim().toLowerCase();
  for (const turbine of turbines) {
    const card = cardOf(turbine.id);
    const needsAttention = turbine.health !== "live" || turbine.alarms > 0 || turbine.faults > 0;
    card.item.hidden = !turbine.id.toLowerCase().includes(wanted) || ($("troubled").checked && !needsAttention);
    card.item.dataset.health = turbine.health;
    card.item.dataset.time = turbine.time_utc;
    showState(card.state, turbine);
    write(card.numbers, `${amount(turbine.power_kw, 0, " kW")} · ${amount(turbine.wind_mps, 1, " m/s")}`);
    write(card.note, noteOf(turbine));
    card.note.classList.toggle("bad", turbine.alarms > 0 || turbine.faults > 0);
  }
  const items = turbines.map((turbine) => cards.get(turbine.id).item);
  const list = $("cards");
  if (items.length !== list.children.length || items.some((item, n) => item !== list.children[n])) {
    list.replaceChildren(...items);
  }
  write($("totals"), totalsOf(turbines, data.ignored));
}

function totalsOf(turbines, ignored) {
  const count = (test) => turbines.filter(test).length;
  const live = turbines.filter((turbine) => turbine.health === "live");
  const power = live.reduce((sum, turbine) => sum + (turbine.power_kw ?? 0), 0);
  const totals = turbines.length
    ? `${amount(power, 0, " kW")} from ${live.length} live of ${turbines.length}. ` +
      `${count((t) => t.alarms > 0 || t.faults > 0)} with alarms or faults, ${count((t) => t.health === "stale")} stale, ` +
      `${count((t) => t.health === "offline")} offline.`
    : "No turbine has reported yet. Is `windhil run` using the same broker?";
  return ignored ? `${totals} ${ignored} messages were ignored, as malformed or past a limit.` : totals;
}

export function fleetView() {
  const showStale = () => show({ ...last, turbines: last.turbines.map((t) => ({ ...t, health: "stale", age_s: null })) });
  showStale();
  return { load: () => callApi("fleet"), show, showStale };
}
