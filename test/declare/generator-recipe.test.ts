import { generator, Registry } from "typeslot";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { JobKey, jobs, key, wait } from "../jobs";
import { Resource, throwsCode, untyped } from "../support";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

describe("options", () => {
  test.each([
    { timeout: 0 },
    { timeout: "5" },
    { concurrency: 1.5 },
    { stale: 5 },
    { ttl: 5, stale: -1 },
    { inheritTtl: 1 },
    { inheritTtl: true, lifetime: "transient" },
    { max: 5, policy: "adaptive" },
  ])("%j is refused at the call that gave it", (options) => {
    throwsCode("BAD_ARGUMENT", () => jobs(untyped(options)));
    throwsCode("BAD_ARGUMENT", () => generator(JobKey, untyped(options)));
  });

  test("the newer ones are not read from an instance of a class", async () => {
    class Legacy {
      readonly timeout = 1;
      readonly stale = "bread";
      readonly store = new Map();
      create = () => new Promise<Resource>((done) => setTimeout(() => done(new Resource("slow")), 50));
    }
    const answer = new Registry().registerGenerator(JobKey, new Legacy()).getAsync(key);
    await wait(50);
    expect((await answer).name).toBe("slow");
  });
});
