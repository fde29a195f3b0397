// Adds the calls by which a module tells the runtime when its own code is running. It adds no line, so maps stay true.

import { onlyProvides, runAtLoad, statementsOf, type Node } from "./syntax.mjs";

/** The module that the added code imports. */
export const RUNTIME = "typeslot/vite/runtime";
const RUN = "__typeslotRun";

type Insertion = readonly [at: number, text: string];

/** After a top-level `await`, the module's code runs again. */
function aroundAwaits(statement: Node): Insertion[] {
  return [...runAtLoad(statement)].flatMap((node): Insertion[] => {
    if (node.type === "AwaitExpression") {
      return [
        [node.start, `${RUN}.back(`],
        [node.start + "await".length, ` ${RUN}.away(`],
        [node.end, "))"],
      ];
    }
    const isLoop = node.type === "ForOfStatement" && node.await === true;
    if (!isLoop && node.kind !== "await using") return [];
    const body = node.body as Node;
    const inLoop: Insertion[] = isLoop
      ? [
          [body.start, `{${RUN}.enter();`],
          [body.end, "}"],
        ]
      : [];
    return [...inLoop, [statement.end, `;${RUN}.enter();`]];
  });
}

/** The module's code, with those calls. `mayAccept` lets a module that only provides be run again by itself. */
export function instrument(code: string, program: Node, id: string, mayAccept: boolean): string {
  const statements = statementsOf(program);
  const first = statements.find(({ directive }) => directive === undefined);
  if (!first) return code;
  const accepts = mayAccept && !code.includes("import.meta.hot") && onlyProvides(program);
  const start =
    `;import { begin as __typeslotBegin } from "${RUNTIME}";` +
    `const ${RUN} = __typeslotBegin(${JSON.stringify(id)}, import.meta.hot, ${String(accepts)});` +
    // Whoever imports one of its exports is still run again.
    (accepts ? "if (import.meta.hot) import.meta.hot.acceptExports([]);" : "");
  const insertions: Insertion[] = [[first.start, start], ...statements.flatMap(aroundAwaits)];
  // Where several meet, an expression is closed first, then a block, and the rest keep their order.
  const rank = ([, text]: Insertion): number => (text === "))" ? 0 : text === "}" ? 1 : 2);
  insertions.sort((a, b) => a[0] - b[0] || rank(a) - rank(b));
  const parts = insertions.map(([at, text], index) => code.slice(insertions[index - 1]?.[0] ?? 0, at) + text);
  return `${parts.join("")}${code.slice(insertions.at(-1)?.[0])}\n;${RUN}.leave();`;
}
