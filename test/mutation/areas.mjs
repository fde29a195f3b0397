// What is mutated, and the test files that are to notice. A mutant that survives costs a run of all of those that reach it,
// so the quick files come first, and the model tests are left out. They could only raise the score.

const BEHAVIOUR = [
  ...["caches", "lifetimes", "disposal", "async", "control", "holding", "closing", "builds", "expiry", "additions", "wrap", "lives"],
  ...["services", "invariant", "messages", "key-contents", "current", "shortcuts", "keys", "inspect", "tsyringe", "changes", "scopes", "errors"],
];
const VALUES = ["keys", "key-contents", "values", "compare-by", "shortcuts", "constructors", "messages", "value-kinds"];
const POLICY = "src/cache/{adaptive,sketch,steering}.ts";
const PROTOCOL = ["stored-value", "session", "connection", "lock", "holdings", "tenancy", "changes"];

export const areas = {
  lifetime: { mutate: ["src/lifetime/*.ts"], tests: BEHAVIOUR },
  cache: { mutate: ["src/cache/*.ts", `!${POLICY}`], tests: BEHAVIOUR },
  policy: { mutate: [POLICY], tests: ["policy"] },
  values: { mutate: ["src/values/*.ts"], tests: VALUES },
  build: { mutate: ["src/build/*.ts"], tests: BEHAVIOUR },
  store: { mutate: PROTOCOL.map((name) => `src/store/${name}.ts`), tests: ["store-builds", "store-changes", "store"] },
};
