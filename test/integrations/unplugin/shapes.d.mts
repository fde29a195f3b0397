export function shapesProgram(isLegacy: boolean, pattern?: RegExp): Record<string, string>;
