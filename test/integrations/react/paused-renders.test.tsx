// @vitest-environment jsdom

// Without act(), React pauses a long render every few ms, and so these run on real timers.

import { setTimeout as sleep } from "node:timers/promises";
import { Fragment, startTransition, Suspense, type ReactNode } from "react";
import { flushSync } from "react-dom";
import { createRoot } from "react-dom/client";
import type { Registry } from "typeslot";
import { RegistryProvider, useSlot } from "typeslot/react";
import { beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { Boundary, hideCaughtErrors, ShapeKey, shapes } from "./screen";

beforeEach(hideCaughtErrors);

const PATIENTLY = { timeout: 30_000, interval: 10 };

function Slow() {
  for (const until = performance.now() + 3; performance.now() < until;);
  return null;
}

const Name = ({ name }: { name: string }) => `${useSlot(new ShapeKey(name)).name} `;

const rowsOf = (names: string[], Around: typeof Suspense | typeof Fragment = Fragment) =>
  names.map((name, at) => (
    <Boundary key={at}>
      <Slow />
      <Around>
        <Name name={name} />
      </Around>
      <Slow />
    </Boundary>
  ));

function transitionTo(registry: Registry, children: ReactNode) {
  const element = document.createElement("div");
  const root = createRoot(element, { onCaughtError: () => undefined });
  onTestFinished(() => root.unmount());
  const page = (content: ReactNode) => (
    <RegistryProvider registry={registry}>
      <Suspense fallback="loading">{content}</Suspense>
    </RegistryProvider>
  );
  flushSync(() => root.render(page("start")));
  startTransition(() => root.render(page(children)));
  return element;
}

const LOADING = ["a60", "b120", "c180", "d240", "e300", "f360"];

test.each([
  ["before rows that are loading", ["bad20", ...LOADING]],
  ["after them", [...LOADING, "bad20"]],
  ["that several rows share", ["bad20", "bad20", ...LOADING, "bad20"]],
  ["that several rows share, among rows that are ready", ["bad20", "bad20", "sync", "sync", "sync", "sync"]],
  ["beside a row that takes long", ["bad20", "sync", "sync", "a1500", "b3000"]],
])("a failure %s is built at most twice, and a reset tries it again", async (_where, names) => {
  const { registry, starts, failing } = shapes();
  failing.add("bad20");
  const element = transitionTo(registry, rowsOf(names));
  await vi.waitFor(() => expect(element.textContent).toContain("no bad20"), PATIENTLY);
  expect(starts.filter((name) => name === "bad20").length).toBeLessThanOrEqual(2);
  failing.clear();
  await sleep(1100);
  for (const button of element.querySelectorAll("button")) button.click();
  await vi.waitFor(() => expect(element.textContent).toMatch(/^(\w+#\d+ )+$/), PATIENTLY);
});

test("a reset tries again while rows with a Suspense of their own are still loading", async () => {
  const { registry, failing } = shapes();
  failing.add("sync");
  const element = transitionTo(registry, rowsOf(["sync", "a600000"], Suspense));
  await vi.waitFor(() => expect(element.textContent).toContain("no sync"), PATIENTLY);
  failing.clear();
  await sleep(1100);
  element.querySelector("button")!.click();
  await vi.waitFor(() => expect(element.textContent).toBe("sync#0 "), PATIENTLY);
});
