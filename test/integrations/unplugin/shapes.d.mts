/** Which types and which forms of parameter to use. By default, all. */
export interface Choice {
  types?: RegExp;
  forms?: RegExp;
}
export function shapesProgram(isLegacy: boolean, choice?: Choice): Record<string, string>;
