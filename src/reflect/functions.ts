const ONE_PARAMETER = /^(async )?([\w$]+ ?=>|(function ?)?[\w$]* ?\(([\w$]*|\{[\w$\s,:]*\})\))/;

/** Whether a function is sure never to see a second argument. Its `length` would miss a rest parameter, or a default. */
export function seesOnlyFirstArgument(target: object): boolean {
  const source = Function.prototype.toString.call(target);
  return ONE_PARAMETER.test(source) && !/arguments|eval|native code/.test(source);
}
