// A key class whose builds end when the test says.

import { Key, Registry, type GeneratorOptions } from "typeslot";
import { vi } from "vitest";
import { gate, Resource } from "./support";

export class JobKey extends Key.of(Resource) {
  constructor(readonly id: number) {
    super();
  }
}
export const key = new JobKey(1);
export const wait = (ms: number) => vi.advanceTimersByTimeAsync(ms);

/** Builds that end when the test says. */
export function jobs(options: GeneratorOptions<JobKey> = {}) {
  const builds: ({ id: number; signal: AbortSignal } & ReturnType<typeof gate<Resource>>)[] = [];
  const errors: unknown[] = [];
  const registry = new Registry({ onError: (error) => errors.push(error) }).registerGenerator(JobKey, {
    ...options,
    create: ({ id }, { signal }) => builds[builds.push({ id, signal, ...gate<Resource>() }) - 1]!.promise,
  });
  return { registry, builds, errors };
}
