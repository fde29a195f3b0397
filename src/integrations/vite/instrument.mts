// Adds the calls by which a module tells the runtime when its own top-level code is running. Nothing is added on a new
// line before the end, so the line numbers in source maps stay right.

import { onlyProvides, runAtLoad, statementsOf, type Node } from "./syntax.mjs";

/** The module that the added code imports. */
export const RUNTIME = "typeslot/vite/runtime";
const RUN = "__typeslotRun";

type Insertion = readonly [at: number, text: string];

/**
 * The calls to add around a statement's top-level awaits. Other modules run during the wait, so the module must say
 * when it pauses and when it resumes.
 */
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

/**
 * The module's code, with those calls added. In a browser, a module that only defines and registers things accepts its
 * own hot updates, so that editing it does not reload the page.
 */
export function instrument(code: string, program: Node, id: string, place: "browser" | "server" | "test"): string {
  const statements = statementsOf(program);
  const first = statements.find(({ directive }) => directive === undefined);
  if (!first) return code;
  const accepts = place === "browser" && !code.includes("import.meta.hot") && onlyProvides(program);
  const [begin, more] = place === "test" ? ["beginInTest", ""] : ["begin", `, import.meta.hot, ${String(accepts)}`];
  const start =
    `;import { ${begin} as __typeslotBegin } from "${RUNTIME}";` +
    `const ${RUN} = __typeslotBegin(${JSON.stringify(id)}${more});` +
    // The list is empty, so Vite still runs again every module that imports one of this module's exports.
    (accepts ? "if (import.meta.hot) import.meta.hot.acceptExports([]);" : "");
  const insertions: Insertion[] = [[first.start, start], ...statements.flatMap(aroundAwaits)];
  // Of the insertions at one position, those that close an expression go first, then those that close a block. The rest
  // keep their order.
  const rank = ([, text]: Insertion): number => (text === "))" ? 0 : text === "}" ? 1 : 2);
  insertions.sort((a, b) => a[0] - b[0] || rank(a) - rank(b));
  const parts = insertions.map(([at, text], index) => code.slice(insertions[index - 1]?.[0] ?? 0, at) + text);
  return `${parts.join("")}${code.slice(insertions.at(-1)?.[0])}\n;${RUN}.leave();`;
}
