// The part of inspection.mjs that runs in the browser.

/* global document, requestAnimationFrame */

import { keyed, Registry, token } from "../../dist/esm/core.js";
import { inspect } from "../../dist/esm/devtools.js";
import { seededRandom } from "./timing.mjs";

/** Each service needs three earlier ones, and each of ten caches has 100,000 values that need a service. */
function largeRegistry() {
  const [registry, random] = [new Registry(), seededRandom()];
  const services = [];
  const anyService = () => services[Math.floor(random() * services.length)];
  for (let index = 0; index < 1000; index++) {
    const type = token(`Service${index}`);
    registry
      .register(type, { useFactory: () => ({}), deps: index ? [anyService(), anyService(), anyService()] : [] })
      .get(type);
    services.push(type);
  }
  for (let index = 0; index < 10; index++) {
    const cache = keyed(`cache${index}`, (_service, id) => id, {
      deps: [anyService()],
      max: index % 2 ? 100_000 : undefined,
    });
    for (let id = 0; id < 100_000; id++) registry.get(cache(id, "text"));
  }
  return { registry, first: services[0] };
}

const painted = () => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));

globalThis.measure = async () => {
  const { registry, first } = largeRegistry();
  const times = {};
  const time = async (name, work) => {
    const start = performance.now();
    const result = await work();
    times[name] = performance.now() - start;
    return result;
  };
  const panel = () => document.querySelector("[data-typeslot]").shadowRoot;
  const inspector = await time("inspect(), then mount() until the panel is painted", async () => {
    const started = await time("of that, inspect()", () => inspect(registry));
    started.mount(document.body);
    await painted();
    return started;
  });
  const { caches, graph } = await time("snapshot()", inspector.snapshot);
  const size = caches.reduce((sum, cache) => sum + cache.size, 0);
  if (size !== 1_000_000 || graph.nodes.length !== 1010 || !panel().querySelector(".node"))
    throw new Error("Something is missing.");
  const html = await time("html()", inspector.html);
  await time("a search through all keys", async () => {
    Object.assign(panel().querySelector("input"), { value: "cache9(99999," }).dispatchEvent(new Event("input"));
    while (!panel().querySelector("[role=tabpanel] .badge")) await new Promise((resolve) => setTimeout(resolve, 20));
  });
  await time("an invalidation that reaches everything", () => registry.invalidate(first));
  const other = largeRegistry();
  await time("the same, with no inspector", () => other.registry.invalidate(other.first));
  return { ...times, html };
};
