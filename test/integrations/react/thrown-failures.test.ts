// The rules by which a failure is taken for shown. React's pauses cannot be placed exactly, so the steps are played here.

import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { ThrownFailures } from "../../../src/integrations/react/thrown-failures";
import { now } from "../../../src/kernel/graph/clock";
import { fakeTime, settle } from "../../support";

beforeEach(() => void fakeTime());
afterEach(() => void vi.useRealTimers());

/** Plays the steps, and says what a render would then do with the failure. A number is a wait, in ms. */
async function after(steps: string, isRepeat = false) {
  const [failures, failed] = [new ThrownFailures(), { startedAt: now(), isRepeat }];
  const early = { startedAt: now(), isRepeat: false };
  const actions: Record<string, () => unknown> = {
    throw: () => failures.noteThrow(failed),
    suspend: () => failures.noteSuspension(),
    wake: () => failures.noteWaking(early),
    wakeLate: () => failures.noteWaking({ startedAt: now(), isRepeat: false }),
    commit: failures.noteCommit,
    forget: () => failures.forget(failed),
  };
  for (const step of steps.split(" ")) {
    if (step === "pause") await settle();
    else if (step in actions) actions[step]!();
    else vi.advanceTimersByTime(Number(step));
  }
  if (!failures.isOver(failed)) return failures.mayBeRetried(failed) ? "impossible" : "throw again";
  return failures.mayBeRetried(failed) ? "build, perhaps in vain" : "build";
}

test.each([
  ["throw pause", "throw again"],
  ["throw commit", "throw again"],
  ["throw 1000", "throw again"],
  ["throw 1001", "build"],
  ["throw throw", "throw again"],
  ["throw throw pause", "build, perhaps in vain"],
  ["throw throw pause 1000", "build, perhaps in vain"],
  ["throw throw pause 1001", "build"],
  ["throw throw commit", "build"],
  ["throw throw pause commit", "build"],
  ["throw throw pause forget", "throw again"],
  ["suspend throw throw pause", "throw again"],
  ["suspend pause throw throw pause", "build, perhaps in vain"],
  ["throw 900 wake 900", "throw again"],
  ["throw 1000 wakeLate 900", "throw again"],
  ["throw 1001 wakeLate", "build"],
  ["throw throw pause 900 wake 900", "build, perhaps in vain"],
  ["throw pause wake throw pause", "throw again"],
])("after %s: %s", async (steps, verdict) => {
  expect(await after(steps)).toBe(verdict);
});

test("a failure that may have been built in vain is taken for shown only by a commit", async () => {
  const verdicts = ["throw throw pause", "throw throw commit", "suspend pause throw throw pause"];
  const results = [];
  for (const steps of verdicts) results.push(await after(steps, true));
  expect(results).toEqual(["throw again", "build", "throw again"]);
});
