// Chooses the view by the address, and refreshes it twice a second.

import { $, utc, write } from "./dom.js";
import { fleetView } from "./fleet.js";
import { turbineView } from "./turbine.js";

const PERIOD_MS = 400;
let view;

function route() {
  const name = new URLSearchParams(location.hash.slice(2)).get("id");
  $("confirm").close(); // its question was about the page before
  $("fleet").hidden = name !== null;
  $("turbine").hidden = name === null;
  write($("crumb"), name === null ? "" : ` / ${name}`);
  document.title = name === null ? "windhil fleet" : `${name} · windhil`;
  view = name === null ? fleetView() : turbineView(name);
  document.querySelector("main:not([hidden]) h1").focus();
}

function warn(text) {
  $("trouble").hidden = !text;
  write($("trouble"), text);
}

async function refresh() {
  const asked = view;
  try {
    const data = await asked.load();
    if (asked !== view) return;
    view.show(data);
    write($("clock"), `${utc(data.now).slice(11, 19)} UTC`);
    warn(data.troubles.join(". "));
  } catch (error) {
    if (asked !== view) return;
    view.showStale();
    warn(error.answered ? error.message : "The dashboard does not answer. Nothing here is live.");
  }
}

addEventListener("hashchange", route);
// A hidden page is refreshed rarely, so what it shows on its return is old.
document.addEventListener("visibilitychange", () => document.hidden && view.showStale());
route();
for (;;) {
  const pause = new Promise((done) => setTimeout(done, PERIOD_MS));
  if (!document.hidden) await refresh();
  await pause;
}
