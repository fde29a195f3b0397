// Splits a function's source text into tokens, nested by their brackets. It is no parser: it follows just enough of the
// grammar to tell a regular expression from a division, since a "#", a quote or a bracket means nothing inside one.

/** A name, a number, an operator, a literal, or a pair of brackets with all that is between them. */
export interface Token {
  /**
   * A property keeps its dot, as in `.length`, so it is never taken for a variable or a keyword. A string or a regular
   * expression starts with `"`. A pair of brackets has the opening one, and a template has a backtick.
   */
  readonly text: string;
  /** What is between the brackets, or in the substitutions of a template. */
  readonly inner: readonly Token[];
}

/** What the grammar allows next. A "/" divides only where an operator is allowed. */
type Next = "statement" | "operand" | "operator";

/** A bracket that is still open. */
interface Level {
  readonly tokens: Token[];
  readonly closer: string;
  readonly holdsStatements: boolean;
  readonly afterClosing: Next;
  /** How many `?` still lack their `:`. In a block, any other `:` ends a label or a `case`. */
  conditionals: number;
  /** Whether the next "{" opens the body of a function or class that is an expression, and so can be divided. */
  awaitsBody?: boolean;
}

const SPACE = /\s+|\/\/.*|\/\*[^]*?\*\//y;
const STRING = /"[^"\\]*(?:\\[^][^"\\]*)*"|'[^'\\]*(?:\\[^][^'\\]*)*'/y;
const REGEXP = /\/(?:\\.|\[(?:\\.|[^\]\\\n])*\]|[^/[\\\n])+\/\w*/y;
const TEMPLATE_TEXT = /.[^`\\$]*(?:(?:\\[^]|\$(?!\{))[^`\\$]*)*(?:`|\$\{)/y;
const WORD = /\.?\d[\w.]*|(?:\\u\{\w+\}|[\w$#\\]|[^\s\0-~])+/y;
const PUNCTUATOR = /\.\.\.|=>|[=!<>]=+|([-+?|&])\1|\?\.(?!\d)|(?!\/\*)[^"']/y;
const ESCAPE = /\\(?:u\{(\w+)\}|u(\w{4})|x(\w\w))/g;
const BEFORE_OPERAND = /^(?:return|typeof|instanceof|in|new|void|delete|throw|case|extends|var|let|const)$/;
const BEFORE_STATEMENT = /^(?:else|do|break|continue|debugger)$/;
const NO_TOKENS: readonly Token[] = [];

/** The source text of a function. Its own `toString` could say anything. */
export function sourceOf(target: object): string {
  return Function.prototype.toString.call(target);
}

/** Whether a "(" after this word opens the head of a statement, and not a list of arguments or parameters. */
export function startsStatement(word = ""): boolean {
  return /^(?:if|for|while|with|switch)$/.test(word);
}

/**
 * The tokens of the source, without its comments, or `undefined` if they cannot be told for sure.
 * `isEnough` can end the reading early. It is shown the tokens so far whenever a brace closes one level down.
 */
export function tokenize(source: string, isEnough?: (tokens: readonly Token[]) => boolean): Token[] | undefined {
  const outer: Level[] = [];
  const all: Token[] = [];
  let level: Level = { tokens: all, closer: "", holdsStatements: false, afterClosing: "operator", conditionals: 0 };
  let next = "operand" as Next;
  let beforeLastWord = next;
  let index = 0;
  let isOnNewLine = false;
  // Outside async functions and generators, these two are ordinary names.
  const mayAwait = source.includes("async");
  const mayYield = source.includes("*");

  const take = (pattern: RegExp): string | undefined => {
    pattern.lastIndex = index;
    const text = pattern.exec(source)?.[0];
    index += text?.length ?? 0;
    return text;
  };
  const last = (back = 1): string | undefined => level.tokens.at(-back)?.text;
  const add = (text: string, then: Next): void => {
    level.tokens.push({ text, inner: NO_TOKENS });
    next = then;
  };
  const open = (text: string, closer: string, holdsStatements: boolean, afterClosing: Next): void => {
    const tokens: Token[] = [];
    level.tokens.push({ text, inner: tokens });
    outer.push(level);
    level = { tokens, closer, holdsStatements, afterClosing, conditionals: 0 };
    next = holdsStatements ? "statement" : "operand";
  };
  const close = (): void => {
    next = level.afterClosing;
    level = outer.pop() as Level;
  };

  const addWord = (word: string): void => {
    if (last() === "." || last() === "?.") {
      level.tokens.pop();
      add(`.${word}`, "operator");
      return;
    }
    // The semicolon that JavaScript inserts at the end of a line.
    if (isOnNewLine && next === "operator" && level.holdsStatements && !/^in(?:stanceof)?$/.test(word))
      add(";", "statement");
    if (word === "function" || word === "class")
      level.awaitsBody ||= (last() === "async" ? beforeLastWord : next) === "operand";
    const takesOperand =
      BEFORE_OPERAND.test(word) ||
      (word === "of" && next === "operator") ||
      (word === "await" && mayAwait) ||
      (word === "yield" && mayYield);
    beforeLastWord = next;
    add(word, takesOperand ? "operand" : BEFORE_STATEMENT.test(word) ? "statement" : "operator");
  };

  const addPunctuator = (text: string): void => {
    if (text === "(") {
      const isHead = startsStatement(last(last() === "await" ? 2 : 1));
      open(text, ")", false, isHead ? "statement" : "operator");
    } else if (text === "[") {
      open(text, "]", false, "operator");
    } else if (text === "{") {
      const isObject = next === "operand" && last() !== "=>";
      const isValue = isObject || level.awaitsBody === true;
      level.awaitsBody &&= isObject;
      open(text, "}", !isObject, isValue ? "operator" : "statement");
    } else if (text === "++" || text === "--") {
      add(text, next === "operator" && !isOnNewLine ? "operator" : "operand");
    } else {
      const endsStatement = text === ";" || (text === ":" && level.conditionals === 0);
      if (text === "?") level.conditionals++;
      if (text === ":" && !endsStatement) level.conditionals--;
      add(text, endsStatement && level.holdsStatements ? "statement" : "operand");
    }
  };

  while (index < source.length) {
    const space = take(SPACE);
    if (space !== undefined) {
      isOnNewLine ||= space !== " " && /[\n\r\u2028\u2029]/.test(space);
      continue;
    }
    const char = source.charAt(index);
    if (char === "`" || (char === "}" && level.closer === "`")) {
      const text = take(TEMPLATE_TEXT);
      if (text === undefined) return undefined;
      if (char === "`") open(char, char, false, "operator");
      if (text.endsWith("`")) close();
      else add(",", "operand");
    } else if (")]}".includes(char)) {
      if (char !== level.closer) return undefined;
      index++;
      close();
      if (char === "}" && outer.length === 1 && isEnough?.(all)) return all;
    } else if (char === '"' || char === "'" || (char === "/" && next !== "operator")) {
      const literal = take(char === "/" ? REGEXP : STRING);
      if (literal === undefined) return undefined;
      // Only a string that may be the name of a constructor keeps its text.
      add(char !== "/" && unescaped(literal.slice(1, -1)) === "constructor" ? '"constructor"' : '"', "operator");
    } else {
      const word = take(WORD);
      const text = word ?? take(PUNCTUATOR);
      if (text === undefined) return undefined;
      if (word === undefined) addPunctuator(text);
      else addWord(unescaped(word));
    }
    isOnNewLine = false;
  }
  return outer.length === 0 ? all : undefined;
}

function unescaped(text: string): string {
  if (!text.includes("\\")) return text;
  return text.replace(ESCAPE, (escape, braced?: string, long?: string, short?: string) => {
    const code = Number(`0x${String(braced ?? long ?? short)}`);
    return code <= 0x10ffff ? String.fromCodePoint(code) : escape;
  });
}

/** The runs of tokens between commas and semicolons: the arguments of a call, or the steps of a block. */
export function split(tokens: readonly Token[]): Token[][] {
  const parts: Token[][] = [[]];
  for (const token of tokens) {
    if (token.text === "," || token.text === ";") parts.push([]);
    else parts.at(-1)?.push(token);
  }
  if (parts.at(-1)?.length === 0) parts.pop();
  return parts;
}

/** Whether any token, at any depth, has a text that matches. */
export function contains(tokens: readonly Token[], pattern: RegExp): boolean {
  return tokens.some(({ text, inner }) => pattern.test(text) || contains(inner, pattern));
}
