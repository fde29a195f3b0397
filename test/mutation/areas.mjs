// What is mutated, and the test files that are to notice. A mutant that survives costs a run of all the tests that reach it,
// so the likeliest folders come first, and an area has only those random tests that are about it.

import { existsSync, readdirSync } from "node:fs";

const SLOW = [
  ...["counts across awaits", "nest without a limit", "a longer chain", "endless async", "an endless chain end"],
  ...["random graphs", "large graphs", "merely large", "compares few", "wide key", "down a long chain"],
  ...["with [1245] fields", "ladder of diamonds", "grows in step", "two lists are one key", "no recursion limit"],
  ...["longer than the call stack", "a stream that is cut off loses", "any bytes give a value"],
];
const IN_ANOTHER_PROCESS = [
  "not built on a guess",
  "every decorated class",
  "uses only tsyringe",
  "cannot link",
  "from before it loaded",
];

/** The tests that are not run, by their names. The last needs Vitest's own set of modules. */
export const LEFT_OUT = new RegExp([...SLOW, ...IN_ANOTHER_PROCESS, "a second copy of typeslot"].join("|"));

/** Each name is that of a folder in `test`, or of a test file without its ending. */
function tests(...names) {
  const filesOf = (name) =>
    [`test/${name}.test.ts`, `test/${name}.test.tsx`].find(existsSync) ??
    readdirSync(`test/${name}`, { recursive: true }).map((file) => `test/${name}/${file}`);
  const isWanted = (file) =>
    /\.test\.tsx?$/.test(file) && !/leaks|soak|hit-rates|(tsyringe|unplugin)\/differential/.test(file);
  return [...new Set(names.flatMap(filesOf))].filter(isWanted);
}

const FEATURES = ["keyed", "wrappers", "refresh", "limits", "plugins", "assisted", "requester", "budget", "inspect"];
const BEHAVIOUR = [
  ...["graph", "construct", "caches", "resolve", "bindings"].map((name) => `kernel/${name}`),
  ...FEATURES.map((name) => `features/${name}`),
  ...["declare", "values/key-contents", "values/request-work", "reflect/constructors"],
];
// Parts of the kernel are there for an integration alone.
const SEAMS = [
  ...["server/current", "tsyringe", "store/stored-value", "store/refresh", "store/monitoring", "store/wait-until"],
  ...["devtools", "otel", "react/use-slot-state"],
].map((name) => `integrations/${name}`);

const ofStore = (name) => `integrations/store/${name}`;

const filesIn = (folder) => `src/${folder}/**/*.{ts,mts}`;

/** A part of the core. Any test of behaviour may notice its mutants. */
const core = (folder, ...laws) => ({
  mutate: [filesIn(folder)],
  tests: tests(folder, ...laws.map((law) => `model/laws/${law}`)),
  others: tests(...BEHAVIOUR, "kernel/compiled", ...SEAMS),
});

const integration = (name, options, ...untested) => ({
  mutate: [
    filesIn(`integrations/${name}`),
    ...["**/*.d.ts", ...untested].map((file) => `!src/integrations/${name}/${file}`),
  ],
  tests: tests(`integrations/${name}`),
  ...options,
});

/**
 * Code that runs only in a browser, beside a server or as a hook of Node's is left out, since its tests use the built package.
 *
 * - `tests` are the area's own, and come first.
 * - `others` may notice too. Their slow tests are run only for a mutant that few tests reach.
 * - `setup` is a file of `test/setup`, for the others.
 * - `builds` says that some of the tests load the built package, which must then have the mutants too.
 * - `waits` says that the tests sit through real timers, so more of them can run at once.
 */
export const areas = {
  reflect: { mutate: [filesIn("reflect")], tests: tests("reflect", "declare", "features/keyed") },
  values: core("values"),
  declare: {
    ...core("declare"),
    others: tests(...BEHAVIOUR, "reflect", ...SEAMS, "integrations/vite/reload", ofStore("key-functions")),
  },
  graph: core("kernel/graph"),
  caches: core("kernel/caches"),
  bindings: core("kernel/bindings"),
  construct: core("kernel/construct"),
  compiled: { ...core("kernel/compiled"), setup: "compiled-at-once" },
  resolve: { ...core("kernel/resolve"), mutate: [filesIn("kernel/resolve"), "src/{registry,errors}.ts"] },
  keyed: core("features/keyed"),
  wrappers: core("features/wrappers", "1-identity-wrapper"),
  plugins: {
    ...core("features/plugins"),
    others: tests(...BEHAVIOUR, "integrations/vite"),
    mutate: [filesIn("features/plugins"), "src/features/overrides.ts"],
  },
  assisted: {
    ...core("features/assisted", "5-assisted"),
    mutate: [filesIn("features/assisted"), "src/features/requester.ts"],
  },
  limits: core("features/limits"),
  refresh: core("features/refresh"),
  budget: core("features/budget"),
  adaptive: { mutate: [filesIn("features/adaptive")], tests: tests("features/adaptive") },
  inspect: core("features/inspect", "8-validate"),
  store: {
    mutate: ["src/integrations/store/*.ts", "!src/integrations/store/{browser,disk,redis}.ts"],
    // The first are on a simulated store, and take no real time.
    tests: tests(
      ...["options", "connection", "stored-value", "changes", "refresh", "trouble", "wait-until"].map(ofStore),
    ),
    others: tests(...["stored", "versions", "key-functions", "monitoring"].map(ofStore)),
  },
  format: {
    mutate: [filesIn(ofStore("format"))],
    tests: tests(...["records", "format", "key-functions"].map(ofStore)),
  },
  tsyringe: integration("tsyringe", {
    builds: true,
    tests: [
      ...tests("integrations/tsyringe", "integrations/vite/migrate", "kernel/bindings", "model/laws/8-validate"),
      "test/integrations/tsyringe/differential.test.ts",
    ],
  }),
  server: integration("server", { waits: true }),
  react: integration("react", { waits: true }),
  vite: integration("vite", { waits: true }),
  unplugin: integration("unplugin", {}, "{register,node-hooks,node-source}.mts"),
  devtools: integration("devtools", { tests: tests("integrations/devtools", ofStore("monitoring")) }, "view/*"),
  otel: integration("otel", { tests: tests("integrations/otel", ofStore("monitoring")) }),
};
