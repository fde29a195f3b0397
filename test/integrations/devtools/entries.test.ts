// What the live panel is given when it lists or searches entries. The panel itself is tested in Chromium.

import { keyed, Registry } from "typeslot";
import { inspect } from "typeslot/devtools";
import { expect, onTestFinished, test, vi } from "vitest";
import type { Source } from "../../../src/integrations/devtools/report";
import * as view from "../../../src/integrations/devtools/view/mount";
import { fakeTime, gate, untyped } from "../../support";

const mountView = vi.spyOn(view, "mountView").mockReturnValue(() => {});

function panelOf(registry: Registry) {
  inspect(registry).mount(untyped({ attachShadow: undefined }));
  const source: Source = mountView.mock.lastCall![1];
  expect(source.isLive).toBe(true);
  return async (name: string | undefined, text: string, signal = new AbortController().signal) => {
    const node = source.report().nodes.find((each) => each.name === name)?.id;
    const { entries, hasMore } = await source.entries(node, text, signal);
    return {
      hasMore,
      lines: entries.map((entry) => [entry.name, entry.state, entry.expiresIn].join(" ").trim()).sort(),
    };
  };
}

test("an entry says whether it is in use, and how long it has left", async () => {
  fakeTime();
  onTestFinished(() => void vi.useRealTimers());
  const page = keyed("page", (name: string) => (name === "slow" ? gate<string>().promise : name), { ttl: 100 });
  const registry = new Registry();
  registry.lease(page("old"));
  vi.advanceTimersByTime(150);
  registry.get(page("plain"));
  registry.lease(page("leased"));
  void registry.getAsync(page("slow"));
  vi.advanceTimersByTime(30);
  const lines = ['page("leased") in use 70', 'page("old") expired', 'page("plain") cached 70', 'page("slow") building'];
  const find = panelOf(registry);
  expect([await find("page", ""), await find("page", "PAGE")]).toEqual([
    { hasMore: false, lines },
    { hasMore: false, lines },
  ]);
});

test("a search covers one cache or all, lists at most 100, skips what goes meanwhile, and can be stopped", async () => {
  const [tile, label] = [keyed("tile", (id: number) => id), keyed("label", (id: number) => id)];
  const registry = new Registry();
  for (let id = 0; id < 12_000; id++) registry.get(tile(id));
  registry.get(label(11_999));
  const find = panelOf(registry);
  expect((await find(undefined, "(11999)")).lines).toEqual(["label(11999) cached", "tile(11999) cached"]);
  expect((await find("label", "(11999)")).lines).toEqual(["label(11999) cached"]);
  expect(await find("tile", "1")).toMatchObject({ hasMore: true, lines: { length: 100 } });
  expect((await find(undefined, "")).lines).toHaveLength(100);
  const controller = new AbortController();
  const searches = [find(undefined, "label", controller.signal), find(undefined, "label")];
  const late = find("tile", "00)");
  controller.abort();
  registry.invalidate(tile);
  expect(await Promise.all(searches)).toEqual([
    { hasMore: true, lines: [] },
    { hasMore: false, lines: ["label(11999) cached"] },
  ]);
  // It has 119 matches, of which it meets about 50 before its first pause.
  expect((await late).hasMore).toBe(false);
});
