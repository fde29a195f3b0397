// A "#", a quote or a bracket counts only where it is code.

import { runInThisContext } from "node:vm";
import { describe, expect, test } from "vitest";
import { tokenize, type Token } from "../../src/reflect/tokens";

const spelled = (tokens: readonly Token[]): string =>
  tokens.map(({ text, inner }) => (inner.length > 0 ? `${text}<${spelled(inner)}>` : text)).join(" ");

/** The tokens of these statements, which must be valid. A literal shows as `"`, and what brackets hold is in <>. */
function tokensOf(body: string, prefix = "function") {
  const source = `${prefix} () { ${body} }`;
  runInThisContext(`(${source})`);
  return spelled(tokenize(source)!.at(-1)!.inner);
}

test.each([
  ["a /* # } \n * / */ + /**/ b // # {\n", "a + b"],
  [String.raw`"#\"#" + '#\'#' + "" + '"'`, '" + " + " + "'],
  ["\"a\\\n#\" + 'a\\\n#'", '" + "'],
  ["`#\\`$#${a + `#${{ b }.b}#`}#${c}` + ``", "`<, a + `<, {<b> .b> , c> + `"],
  [String.raw`f(/#[/\]#]\/#/g, /[#][#]/, a / b / c)`, 'f (<" , " , a / b / c>'],
  ["[a] / 2 + (b) / 2 + `` / 2 + '' / 2", '[<a> / 2 + (<b> / 2 + ` / 2 + " / 2'],
  ["a = /* c */ /#/ || b.noreturn / 2 / 3", 'a = " || b .noreturn / 2 / 3'],
  ["(() => { return    /#/; })() / 2 / 3", '(<( => {<return " ;>> ( / 2 / 3'],
  ["(() => { {} /#/.a; })", '(<( => {<{ " .a ;>>'],
  [String.raw`größe.名前 + \u0061\u{62}`, "größe .名前 + ab"],
  ["a?.b ? .5 : [...c]", "a .b ? .5 : [<... c>"],
  [String.raw`"\n##" + '\n##' + 10.25e3 + a === b`, '" + " + 10.25e3 + a === b'],
  ["a\nbegin\ninside\nin b", "a ; begin ; inside in b"],
  ["a +\nb + f(c\n, [d\n, e]) + `${g\n, h}`", "a + b + f (<c , [<d , e>> + `<, g , h>"],
  ["async  function f() {}", "async function f ( {"],
  [String.raw`"\x63onstructor" + /constructor/ + "\\u{110000}"`, '"constructor" + " + "'],
  ["a = b\nc = d\ninstanceof e", "a = b ; c = d instanceof e"],
])("comments and the text of literals are left out: %#", (body, tokens) => expect(tokensOf(body)).toBe(tokens));

describe("a slash", () => {
  test.each([
    ...["if (a)", "for (;;)", "for (a of b)", "while (a)", "with (a)", "if (a); else", "do; while (a)"],
    ...[
      "{}",
      "if (a) {}",
      "function f() {}",
      "class C {}",
      "a\nfunction f() {}",
      "async function f() {}",
      "try {} catch {}",
    ],
    ...["label: {}", "a ? b : c; label: {}", "a = () => {}\n", "a = {}; {}"],
    ...[
      "return",
      "typeof",
      "void",
      "throw",
      "delete",
      "a in",
      "a instanceof",
      "new",
      "a +",
      "a <",
      "a *",
      "a ? b :",
      "a\n++",
    ],
  ])("starts a regular expression after %j", (before) => {
    expect(tokensOf(`${before} /#[)]/.a`)).toMatch(/" \.a$/);
  });

  test.each([
    ...[
      "a",
      "a++",
      "a--",
      "a()",
      "(a)",
      "a[0]",
      "1",
      "1.",
      "this",
      "a.return",
      "a?.typeof",
      "a.if(b)",
      "of",
      "await",
      "yield",
    ],
    ...["margin", "input", "undo", "done", "format(a)", "a ? b : function () {}", "f(function () {})", "++{}.a"],
    ...["a = {}", "a = function () {}", "a = async function () {}", "a = class {}", "a = class extends f({}) {}"],
    ...["a ? b : {}", "return {}", "a = /b/", "名前"],
  ])("divides after %j", (before) => expect(tokensOf(`${before} / b / c`)).toMatch(/\/ b \/ c$/));

  test.each([
    ["async function", "await /#/", 'await "'],
    ["function*", "yield /#/", 'yield "'],
    ["async function", "for await (a of /#/) /#/", 'for await (<a of "> "'],
    ["function", "switch (a) { case /#/: {} /#/ }", 'switch (<a> {<case " : { ">'],
    ["function", "a = `${{} / b / c}`", "a = `<, { / b / c>"],
    ["function", "f({} / a / b, [{} / a / b])", "f (<{ / a / b , [<{ / a / b>>"],
    ["function", "a = ++/#/.b", 'a = ++ " .b'],
    ["function", "a = { b: {} / c / d }", "a = {<b : { / c / d>"],
    ["function", "a = `${/#/}` + [.../#/.b]", 'a = `<, "> + [<... " .b>'],
  ])("is understood in %s () { %s }", (prefix, body, tokens) => expect(tokensOf(body, prefix)).toBe(tokens));
});

test.each(["(", "(]", "}", "'a", "`a", "`${a", "/* a", "a = /b", "(a)}"])(
  "%j has no tokens that are sure",
  (source) => {
    expect(tokenize(source)).toBeUndefined();
  },
);
