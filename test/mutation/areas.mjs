// What is mutated, and the test files that are to notice. A mutant that survives costs a run of all of those that reach it,
// so the likeliest files come first, and the model tests are left out. They could only raise the score.

const BEHAVIOUR = [
  ...["closing", "holding", "builds", "expiry", "caches", "lifetimes", "disposal", "async", "control", "additions"],
  ...["wrap", "lives", "services", "invariant", "messages", "key-contents", "current", "shortcuts", "keys", "inspect"],
  ...["tsyringe", "changes", "scopes", "errors"],
];
const VALUES = ["value-kinds", "keys", "key-contents", "values", "compare-by", "shortcuts", "constructors", "messages"];
const POLICY = "src/cache/{adaptive,sketch,steering}.ts";
const PROTOCOL = "src/store/{stored-value,session,connection,lock,holdings,tenancy,changes}.ts";

const first = (name) => [...new Set([name, ...BEHAVIOUR])];

export const areas = {
  lifetime: { mutate: ["src/lifetime/*.ts"], tests: BEHAVIOUR },
  cache: { mutate: ["src/cache/*.ts", `!${POLICY}`], tests: [...first("expiry"), "store-builds"] },
  policy: { mutate: [POLICY], tests: ["policy"] },
  values: { mutate: ["src/values/*.ts"], tests: VALUES },
  build: { mutate: ["src/build/*.ts"], tests: first("builds") },
  store: { mutate: [PROTOCOL], tests: ["store-builds", "store-changes", "store"] },
};
