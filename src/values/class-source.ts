// Two facts about a class cannot be had by reflection: whether it has #private members,
// and whether it declares a constructor. Both are read from its source text.

const COMMENT = /\/\/.*|\/\*[^]*?\*\//y;
const STRING = /"(?:\\[^]|[^"\\])*"|'(?:\\[^]|[^'\\])*'/y;
const REGEXP = /\/(?:\\.|\[(?:\\.|[^\]\\\n])*\]|[^/\\\n])+\//y;
const TEMPLATE_TEXT = /[`}](?:\\[^]|\$(?!\{)|[^`\\$])*(?:`|\$\{)/y;
const EXPECTS_OPERAND = /(?:[(,=:[!&|?{};>]|\breturn)$/;

function matchAt(pattern: RegExp, text: string, index: number): string | undefined {
  pattern.lastIndex = index;
  return pattern.exec(text)?.[0];
}

/** The source without comments or the text of literals, where a "#" or a brace means nothing. */
function codeOf(target: object): string {
  const source = Function.prototype.toString.call(target);
  const bracesInTemplate: boolean[] = [];
  let code = "";
  let tail = "";
  for (let index = 0; index < source.length;) {
    const char = source.charAt(index);
    let skipped = matchAt(COMMENT, source, index);
    let kept = skipped === undefined ? char : " ";
    if (char === "{") bracesInTemplate.push(false);
    if (char === "`" || (char === "}" && bracesInTemplate.pop() === true)) {
      skipped = matchAt(TEMPLATE_TEXT, source, index);
      const interpolates = skipped?.endsWith("{") === true;
      if (interpolates) bracesInTemplate.push(true);
      kept = interpolates ? "," : "0";
    } else if (skipped === undefined) {
      skipped = matchAt(char === "/" && EXPECTS_OPERAND.test(tail) ? REGEXP : STRING, source, index);
      if (skipped !== undefined) kept = "0";
    }
    code += kept;
    tail = (tail + kept.trim()).slice(-7);
    index += skipped?.length ?? 1;
  }
  return code;
}

/** Whether the function was written with the `class` keyword. */
export function isWrittenAsClass(target: object): boolean {
  return /^class\b/.test(Function.prototype.toString.call(target));
}

const privateUse = new WeakMap<object, boolean>();

/** Whether the class or one of its ancestors mentions a `#private` member. */
export function usesPrivateMembers(target: unknown): boolean {
  if (typeof target !== "function") return false;
  let uses = privateUse.get(target);
  if (uses === undefined) {
    uses = codeOf(target).includes("#") || usesPrivateMembers(Object.getPrototypeOf(target));
    privateUse.set(target, uses);
  }
  return uses;
}

/** The code of the class from its own constructor's "(" on, or `undefined` if it declares none. */
function constructorCode(target: object): string | undefined {
  const code = codeOf(target);
  let depth = 0;
  for (const { 0: found, index } of code.matchAll(/[{}]|(?<![.\w$])constructor\s*\(/g)) {
    if (found === "{") depth++;
    else if (found === "}") depth--;
    else if (depth === 1) return code.slice(index + found.length - 1);
  }
  return undefined;
}

/** Whether the class hands its arguments to its base: it has no constructor, or the one compilers write for fields. */
export function forwardsArguments(target: object): boolean {
  const code = constructorCode(target);
  if (code === undefined) return true;
  const rest = /^\(\s*\.\.\.([\w$]+)/.exec(code)?.[1] ?? "arguments";
  return /\bsuper\s*\((?:\s*\.\.\.([\w$]+)\s*\))?/.exec(code)?.[1] === rest;
}

/** Whether the last parameter of the class's own constructor is a rest parameter. */
export function hasRestParameter(target: object): boolean {
  return /\.\.\.[\w$]+\s*$/.test(constructorCode(target)?.split(/\)\s*\{/)[0] ?? "");
}
