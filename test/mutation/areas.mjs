// What is mutated, and the test files that are to notice. A mutant that survives costs a run of all of those that reach it,
// so the likeliest folders come first, and the model tests are left out. They could only raise the score.

import { readdirSync } from "node:fs";

const testsIn = (...folders) =>
  folders.flatMap((folder) =>
    readdirSync(`test/${folder}`, { recursive: true })
      .filter((file) => file.endsWith(".test.ts"))
      .map((file) => `${folder}/${file.slice(0, -".test.ts".length)}`),
  );

const BEHAVIOUR = [
  ...testsIn("kernel/graph", "kernel/construct", "kernel/caches", "kernel/resolve", "kernel/bindings", "declare"),
  ...testsIn("features").filter((name) => !name.includes("adaptive")),
  ...["values/key-contents", "integrations/server/current", "integrations/tsyringe/link"],
];
const VALUES = [
  ...testsIn("values"),
  ...[
    "kernel/caches/cache",
    "declare/compare-by",
    "kernel/resolve/key-shortcut",
    "reflect/constructors",
    "kernel/bindings/errors",
  ],
];
const STORE = ["stored-value", "changes", "refresh", "trouble", "stored"].map((name) => `integrations/store/${name}`);
const PROTOCOL =
  "src/integrations/store/{stored-value,record-contents,session,connection,watchdog,change-tracker,lock,stamp-index,registry-state,changes}.ts";

const first = (...folders) => [...new Set([...testsIn(...folders), ...BEHAVIOUR])];

export const areas = {
  graph: { mutate: ["src/kernel/graph/*.ts"], tests: BEHAVIOUR },
  caches: { mutate: ["src/kernel/caches/*.ts"], tests: [...first("kernel/caches"), STORE[0]] },
  adaptive: { mutate: ["src/features/adaptive/*.ts"], tests: ["features/adaptive/policy"] },
  values: { mutate: ["src/values/*.ts"], tests: VALUES },
  construct: { mutate: ["src/kernel/construct/*.ts", "src/features/limits/*.ts"], tests: first("kernel/construct") },
  keyed: { mutate: ["src/features/keyed/*.ts"], tests: first("features/keyed") },
  refresh: {
    mutate: ["src/features/refresh/*.ts"],
    tests: [...first("features/refresh"), "integrations/store/refresh"],
  },
  budget: { mutate: ["src/features/budget/*.ts"], tests: first("features/budget") },
  store: { mutate: [PROTOCOL], tests: STORE },
};
