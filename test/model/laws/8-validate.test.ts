// On declared wiring, validate agrees with get, also from a tsyringe child container, and reports each fault once.
// It goes on checking the target of a lazy.

import fc from "fast-check";
import type { RegistryError } from "typeslot";
import { expect, test } from "vitest";
import { settle } from "../../support";
import { nativePrograms, NativeWorld, type NativeProgram } from "./validate-native";
import { tsyringePrograms, TsyringeWorld, type Made, type TsyringeProgram } from "./validate-tsyringe";

const numRuns = Number(process.env.LAW_RUNS ?? 200);
const settings = { numRuns, seed: Number(process.env.LAW_SEED ?? 8) };
const TIME_LIMIT = 120_000 + numRuns * 100;

function errorOf(action: () => unknown) {
  try {
    action();
    return undefined;
  } catch (error) {
    return error as RegistryError;
  }
}

function problemsOf(validate: () => void) {
  const error = errorOf(validate);
  if (error && error.code !== "INVALID_GRAPH") throw error;
  return error?.problems ?? [];
}

const show = (errors: readonly RegistryError[]) =>
  errors.map(({ code, path }) => `${code} ${path.join(" ")}`).join("; ");

/** The names that say which fault a problem is, wherever the walk came from. A captive is known by its whole path. */
function culpritsOf({ code, path }: RegistryError) {
  if (code === "CYCLE") return path.slice(path.lastIndexOf(path.at(-1)!, -2), -1).sort();
  if (code === "CAPTIVE") return path;
  return path.slice(code === "MISSING" || code === "AMBIGUOUS" ? -2 : -1);
}

function repeatsIn(problems: readonly RegistryError[], isOneProvider: (name: string) => boolean) {
  const faults = problems
    .filter((problem) => culpritsOf(problem).every(isOneProvider))
    .map((problem) => {
      const parameter = /parameter \d/.exec(problem.message)?.[0] ?? "";
      return `${problem.code} ${culpritsOf(problem).join(" ")} ${parameter}`;
    });
  return faults.filter((fault, at) => faults.indexOf(fault) !== at);
}

/** Calls each function from `lazy` or `assisted`, and those that their values are given in turn. */
function errorsOfDeferred({ deferred }: NativeWorld) {
  const errors: RegistryError[] = [];
  const counts = new Map<object, number>();
  for (const { call, owner } of deferred) {
    counts.set(owner, (counts.get(owner) ?? 0) + 1);
    // A transient that is lazy of itself would go on for ever.
    const error = counts.get(owner)! <= 60 ? errorOf(call) : undefined;
    if (error) errors.push(error);
  }
  return errors;
}

function checkNative(program: NativeProgram, outcomes: Set<string>) {
  program.slots.forEach((_slot, index) => {
    const world = new NativeWorld(program);
    const [asker, request] = [world.levels[program.asker]!, world.requests[index]!];
    const problems = problemsOf(() => asker.validate(request));
    const codes = problems.map(({ code }) => code);
    const error = errorOf(() => asker.get(request));

    const later = error ? [] : errorsOfDeferred(world);
    const report = `s${index}: validate found [${show(problems)}], get [${show(error ? [error] : [])}], later calls [${show(later)}]`;
    // The root registry is validated on behalf of the scopes that it will have.
    const isForScopes = ({ code }: RegistryError) => program.asker === 0 && code === "NEEDS_SCOPE";

    if (error && !isForScopes(error)) expect(codes, report).toContain(error.code);
    for (const { code } of later.filter((each) => !isForScopes(each))) {
      // A later call no longer knows which scope first asked, so it cannot tell that the value is a captive.
      expect(codes.includes(code) || (code === "NEEDS_SCOPE" && codes.includes("CAPTIVE")), report).toBe(true);
    }
    if (!error && later.length === 0) expect(problems, report).toEqual([]);
    const isOneProvider = (name: string) => world.providerCounts[Number(/\d/.exec(name)?.[0])]! <= 1;
    expect(repeatsIn(problems, isOneProvider), report).toEqual([]);
    outcomes.add(error?.code ?? (later.length > 0 ? "later" : "built"));
  });
}

test(
  "validate agrees with get, and reports each fault once",
  async () => {
    const outcomes = new Set<string>();
    // The engine keeps whatever a WeakRef points at until the task ends, so each program gets a task of its own.
    const law = (program: NativeProgram) => settle().then(() => checkNative(program, outcomes));
    await fc.assert(fc.asyncProperty(nativePrograms, law), settings);
    expect([...outcomes].sort().join(" ")).toBe("AMBIGUOUS BAD_ARGUMENT CAPTIVE CYCLE MISSING NEEDS_SCOPE built later");
  },
  TIME_LIMIT,
);

/** The containers whose registered values a value was built from. */
function sourcesOf(value: unknown): number[] {
  if (Array.isArray(value)) return value.flatMap(sourcesOf);
  const { args = [], registeredIn } = (value ?? {}) as Made;
  return registeredIn === undefined ? args.flatMap(sourcesOf) : [registeredIn];
}

async function checkTsyringe(program: TsyringeProgram, outcomes: Set<string>) {
  const world = new TsyringeWorld(program);
  if (world.movedTypes.length === 0) return;
  for (const { call, container: at, type: drawn } of program.requests) {
    const container = world.containers[at]!;
    const registry = container.resolve(world.typeslot.Registry);
    const type = world.movedTypes[drawn % world.movedTypes.length]!;
    const problems = problemsOf(() => registry.validate(type));
    if (call === "start" && problems.length === 0) await registry.start(type);
    let value: unknown;
    const error = errorOf(() => (value = call === "resolve" ? container.resolve(type) : registry.get(type)));
    const report = `${call}(${type.name}) in ${at}: validate found [${show(problems)}], and it gave ${error?.message ?? "a value"}`;

    // The one case in which validate is stricter: a singleton needs the root container's own container-scoped instance.
    // A token with several registrations is named as a list.
    const isStricter = ({ code, path }: RegistryError) =>
      code === "CAPTIVE" && world.scopedNames.has(path.at(-1)!.replace(/^all\((.*)\)$/, "$1"));
    if (call === "resolve") {
      // A get builds a singleton from its own container where it can. For `resolve` that is CAPTIVE.
      // `resolve` also meets the faults of a child's own registrations, which such a get never looks at.
      const hasOwn = program.registrations.some(
        (each) => each.container > 0 && world.ancestryOf(at).includes(each.container),
      );
      if (error && problems.length === 0 && !hasOwn) expect(error.code, report).toBe("CAPTIVE");
    } else if (!error) {
      expect(problems.every(isStricter), report).toBe(true);
    } else if (at > 0 || error.code !== "NEEDS_SCOPE") {
      expect(
        problems.map(({ code }) => code),
        report,
      ).toContain(error.code);
    }
    // The same token may be registered in several containers, but a class is one piece of code.
    const repeats = repeatsIn(
      problemsOf(() => registry.validate()),
      () => true,
    );
    expect(
      repeats.filter((fault) => /^(MISSING|UNKNOWN_DEPENDENCY) C\d/.test(fault)),
      report,
    ).toEqual([]);
    if (!world.hasUnmovedSingleton)
      expect(world.ancestryOf(at), report).toEqual(expect.arrayContaining(sourcesOf(value)));
    if (call !== "resolve") outcomes.add(error?.code ?? (sourcesOf(value).some(Boolean) ? "fromChild" : "built"));
  }
}

test(
  "it does so from tsyringe's child containers too, and none gets another's value",
  async () => {
    const outcomes = new Set<string>();
    await fc.assert(
      fc.asyncProperty(tsyringePrograms, (program) => checkTsyringe(program, outcomes)),
      settings,
    );
    expect([...outcomes].sort().join(" ")).toBe("CAPTIVE MISSING NEEDS_SCOPE UNKNOWN_DEPENDENCY built fromChild");
  },
  TIME_LIMIT,
);

test("the stricter case includes a container-scoped class that is one of a list", async () => {
  const program: TsyringeProgram = {
    classes: [
      { decorator: "unmovedScoped", parameters: [] },
      { decorator: "singleton", parameters: [{ form: "all", token: 1 }] },
    ],
    holders: [],
    registrations: [{ form: "value", container: 0, token: 1, target: 0 }],
    requests: [{ call: "get", container: 0, type: 0 }],
  };
  const { containers, typeslot, movedTypes } = new TsyringeWorld(program);
  const registry = containers[0]!.resolve(typeslot.Registry);
  expect(show(problemsOf(() => registry.validate(movedTypes[0]!)))).toBe("CAPTIVE C1 all(C0)");
  expect(registry.get(movedTypes[0]!)).toHaveProperty("args.0.length", 2);
  await checkTsyringe(program, new Set());
});
