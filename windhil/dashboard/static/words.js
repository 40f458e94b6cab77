// Why a turbine is stopped or limited, in words.

import { label } from "./dom.js";

const REASONS = {
  operator: "an operator stopped it", manual: "manual mode", shut_down: "its controller is ending",
  maintenance: "maintenance, until it is started locally",
  storm: "a storm", cable_twist: "its cables must be unwound", low_wind: "too little wind",
  curtailment: "a rule of the site", underspeed: "the rotor was too slow", run_up_timeout: "it did not come up to speed",
  wind: "it waits for a suitable wind", yaw: "it is turning into the wind", grid: "it waits for a healthy grid",
  hydraulic_pressure: "it waits for hydraulic pressure", feather_test: "it is testing its feathering",
  battery_test: "it is testing its pitch batteries", power_limit: "its power limit is too low to run at",
  grid_wait: "the grid was not fit to connect to", source_stop: "a stop by a source with its own limits",
};

export function reasonOf(cause, { source_limits: sources = [] }) {
  const stopping = sources.filter((each) => each.stop).map((each) => (each.requested_stop ? each.source : `the fall-back of ${each.source}`));
  if (cause === "source_stop" && stopping.length) return `stopped by ${stopping.join(" and ")}`;
  return Object.hasOwn(REASONS, cause) ? REASONS[cause] : cause && label(cause);
}

export function limitOf({ power_limit_kw: limit, source_limits: sources = [] }) {
  const owner = sources.find((each) => each.power_kw === limit);
  const by = owner && (owner.requested_kw === limit ? owner.source : `the fall-back of ${owner.source}`);
  return limit != null && `limited to ${limit} kW${by ? ` by ${by}` : ""}`;
}
