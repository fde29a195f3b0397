// Reads from a function's source how many of its arguments it can see.

import { sourceOf, split, tokenize } from "./tokens";

/** Whether a function is sure never to see a second argument. Its `length` would miss a rest parameter, or a default. */
export function seesOnlyFirstArgument(target: object): boolean {
  const source = sourceOf(target);
  // These count even in a string or a comment, which spares reading the body. The last is an escaped letter of a name.
  if (/arguments|eval|native code|\\u(?:00[67]|\{)/.test(source)) return false;
  // The text up to the first ")" or "=>". If that is not the end of the parameters, a bracket is left open.
  const head = /^[^]*?(?:\)|=>)/.exec(source)?.[0];
  const end = tokenize(head ?? "")?.at(-1);
  if (end?.text !== "(") return end?.text === "=>";
  const parameters = split(end.inner);
  return parameters.length <= 1 && parameters[0]?.[0]?.text !== "...";
}
