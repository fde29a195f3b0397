// Reflection cannot tell whether a class has #private members, or what its constructor does with its arguments.
// Both are read from its source text, which this file makes fit to search.

const COMMENT = /\/\/.*|\/\*[^]*?\*\//y;
const STRING = /"(?:\\[^]|[^"\\])*"|'(?:\\[^]|[^'\\])*'/y;
const REGEXP = /\/(?:\\.|\[(?:\\.|[^\]\\\n])*\]|[^/\\\n])+\//y;
const TEMPLATE_TEXT = /[`}](?:\\[^]|\$(?!\{)|[^`\\$])*(?:`|\$\{)/y;
const ORDINARY = /[^"'`/{}]+/y;
const EXPECTS_OPERAND = /(?:[(,=:[!&|?{};>]|\breturn)$/;

function matchAt(pattern: RegExp, text: string, index: number): string | undefined {
  pattern.lastIndex = index;
  return pattern.exec(text)?.[0];
}

/** The source without comments or the text of literals, where a "#" or a brace means nothing. */
export function codeOf(target: object): string {
  const source = Function.prototype.toString.call(target);
  const bracesInTemplate: boolean[] = [];
  let code = "";
  let tail = "";
  for (let index = 0; index < source.length;) {
    const ordinary = matchAt(ORDINARY, source, index);
    if (ordinary !== undefined) {
      code += ordinary;
      tail = (tail + ordinary.trimEnd()).slice(-7);
      index += ordinary.length;
      continue;
    }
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
