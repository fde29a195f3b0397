// A watcher is told of every build in its registry, so none may be left behind. No result would show one that is.

import { all, Registry, token } from "typeslot";
import { expect, test } from "vitest";
import { LeaseCache } from "../../../src/integrations/react/lease-cache";
import { scopeBehind } from "../../../src/registry";

const Text = token<string>("text");

test.each([all(Text), Text])("a list or a failure is watched until its release, and never on a server: %#", (asked) => {
  const scope = scopeBehind(new Registry(), "The registry");
  const onServer = new LeaseCache(scope, true).claim(asked);
  expect(scope.root.watchers).toBeUndefined();
  const inBrowser = new LeaseCache(scope, false).claim(asked);
  expect(scope.root.watchers?.size).toBe(1);
  for (const shared of [onServer, inBrowser]) shared.release();
  expect(scope.root.watchers).toBeUndefined();
});

test("the values of a scope share one watcher, which goes with the last of them", () => {
  const registry = new Registry().register(Text, { useValue: "text" });
  const scope = scopeBehind(registry.createScope(), "The scope");
  const leaseCache = new LeaseCache(scope, false);
  for (let round = 0; round < 2; round++) {
    for (const shared of [Text, Registry].map((asked) => leaseCache.claim(asked))) {
      expect(scope.root.watchers?.size).toBe(1);
      shared.release();
    }
    expect(scope.root.watchers).toBeUndefined();
  }
  new LeaseCache(scopeBehind(registry, "The registry"), false).claim(Text);
  expect(scope.root.watchers).toBeUndefined();
});
