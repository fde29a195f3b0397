// What is mutated, and the test files that are to notice. A mutant that survives costs a run of all of those that reach it,
// so the quick files come first, and the model tests are left out. They could only raise the score.

const BEHAVIOUR = [
  ...["caches", "lifetimes", "disposal", "async", "control", "changes", "additions", "wrap", "scopes", "lives"],
  ...["services", "invariant", "messages", "errors", "current", "shortcuts", "keys", "inspect"],
];
const VALUES = ["keys", "key-contents", "values", "compare-by", "shortcuts", "constructors", "messages", "errors"];
const PROTOCOL = ["stored-value", "session", "connection", "lock", "holdings", "tenancy", "changes"];

export const areas = {
  lifetime: { mutate: ["src/lifetime/*.ts"], tests: BEHAVIOUR },
  cache: { mutate: ["src/cache/*.ts"], tests: [...BEHAVIOUR, "compare-by", "adaptive"] },
  values: { mutate: ["src/values/*.ts"], tests: VALUES },
  build: { mutate: ["src/build/*.ts"], tests: BEHAVIOUR },
  store: { mutate: PROTOCOL.map((name) => `src/store/${name}.ts`), tests: ["store"] },
};
