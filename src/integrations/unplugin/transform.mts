// Adds a decorator to each class, which records its constructor's parameter types. What is injected for them is decided
// at run time, in declare/parameters.ts. No line break is added, so line numbers hold even where a tool drops the map.

import { relative } from "node:path";
import MagicString from "magic-string";
import { parseSync, type Class, type Program } from "oxc-parser";
import type { Obstacle } from "../../declare/record-types.js";
import { decoratedClasses, type DecoratedClass, type Parameter } from "./classes.mjs";
import { isImportable, type ExportReader, type Resolving } from "./exports.mjs";
import { hasStrictNullChecks } from "./project.mjs";
import type { Source } from "./scopes.mjs";
import { nameOfType, namesakeOf, type Namesake } from "./type-names.mjs";
import { isLoadedAnyway } from "./value-uses.mjs";

/** A file with its types recorded. */
interface Transformed {
  readonly edited: MagicString;
  /** The other files whose exports decided the result. */
  readonly files: ReadonlySet<string>;
}

/** Starts every name that is added to a file. */
const PREFIX = "__typeslot_";
const LONGEST_TYPE = 80;

/** The fields of a `TypeRecord` that say how to find its value. `read` is the source of a function. */
type Finding = { obstacle: Obstacle } | { read: string; path?: readonly string[]; tokenOnly?: true };

/** JSON leaves two of JavaScript's line breaks unescaped. */
function literal(value: unknown): string {
  return JSON.stringify(value).replace(/[\u2028\u2029]/g, (each) => `\\u${each.charCodeAt(0).toString(16)}`);
}

class Transform implements Transformed {
  readonly edited: MagicString;
  readonly files = new Set<string>();
  private readonly added = new Map<string, string>();
  private line = 1;
  private lineCountedTo = 0;

  constructor(
    private readonly code: string,
    private readonly program: Program,
    private readonly file: string,
    private readonly reader: ExportReader,
  ) {
    this.edited = new MagicString(code);
  }

  *record(decorated: DecoratedClass): Resolving<void> {
    const records: string[] = [];
    for (const parameter of decorated.parameters) {
      const { type, start, needsType } = parameter;
      const found = needsType ? yield* this.find(parameter, decorated) : { obstacle: "no-value" };
      const text = type ? this.code.slice(type.start, type.end).replace(/\s+/g, " ") : "";
      const shown = text.length > LONGEST_TYPE ? `${text.slice(0, LONGEST_TYPE)}…` : text;
      const fields = Object.entries<unknown>({ line: this.lineAt(start), type: shown, ...found })
        .filter(([, value]) => value !== undefined)
        .map(([key, value]) => `${key}: ${key === "read" ? String(value) : literal(value)}`);
      records.push(`{ ${fields.join(", ")} }`);
    }
    // A path from the project's folder keeps the name of the author's home folder out of bundles.
    const file = literal(relative("", this.file).replaceAll("\\", "/"));
    const recorder = this.importBeside(decorated.typeslot, "recordTypes");
    this.decorate(decorated.node, `@${recorder}(${file}, [${records.join(", ")}])`);
  }

  /** The last decorator runs first, and so sees the class as it is written, before another can replace it. */
  private decorate({ decorators, start }: Class, decorator: string): void {
    const last = decorators.at(-1);
    if (last) this.edited.appendLeft(last.end, ` ${decorator}`);
    else this.edited.prependRight(start, `${decorator} `);
  }

  private *find({ type }: Parameter, { node, scopes }: DecoratedClass): Resolving<Finding> {
    const name = type ? nameOfType(type, () => hasStrictNullChecks(this.file)) : "no-type";
    const namesake = typeof name === "string" ? name : namesakeOf(name, scopes);
    if (typeof namesake === "string") return { obstacle: namesake };
    const { path, declaration, scope, tokenOnly } = namesake;
    const [root, ...members] = path;
    if (!declaration) return { read: "() => globalThis", path };
    if (declaration.from && !declaration.value) return yield* this.findImported(namesake, declaration.from);
    // The name of a class expression exists only inside it, and a decorator is outside.
    if (node.type === "ClassExpression" && scope === scopes.at(-2)) return { read: "(self) => self" };
    return { read: `() => ${root}`, path: members.length > 0 ? members : undefined, tokenOnly };
  }

  private *findImported({ path: [root, ...members] }: Namesake, from: Source): Resolving<Finding> {
    if (from.isTypeOnly) return { obstacle: "type-import" };
    const path = from.name === undefined ? members : [from.name, ...members];
    let found = yield* this.reader.find({ specifier: from.specifier, importer: this.file }, path, this.files);
    // A module that only the host has, such as "vscode", looks like a package of types unless the file uses it.
    if (found === "no-module" && isLoadedAnyway(from, this.program)) found = "possible";
    if (!isImportable(found)) return { obstacle: found };
    // To name an export that turns out not to exist would be an error when the module is linked or bundled.
    if (found === "possible") {
      return { read: `() => ${from.name === undefined ? root : this.importBeside(from)}`, path };
    }
    return { read: `() => ${[root, ...members].join(".")}`, tokenOnly: found === "variable" || undefined };
  }

  /** Imports an export, or else the whole module, right after the user's own import, so that modules load in the same order. */
  private importBeside({ statement, specifier }: Source, name?: string): string {
    const key = `${statement.end} ${name}`;
    const known = this.added.get(key);
    if (known) return known;
    const local = `${PREFIX}${this.added.size}`;
    const module = literal(specifier);
    let text = `import ${name ? `{ ${name} as ${local} }` : `* as ${local}`} from ${module}`;
    if (statement.type !== "ImportDeclaration") {
      const isAwaited = /\bawait\s+import\b/.test(this.code.slice(statement.start, statement.end));
      text = `const ${local} = (${isAwaited ? "await import" : "require"}(${module})).${name}`;
    }
    this.edited.appendLeft(statement.end, `;${text};`);
    this.added.set(key, local);
    return local;
  }

  /** Counts on from the last position, as positions mostly come in order. */
  private lineAt(position: number): number {
    const [from, to] = [this.lineCountedTo, position].sort((a, b) => a - b);
    const breaks = this.code.slice(from, to).split(/\r\n?|\n/).length - 1;
    this.line += position < this.lineCountedTo ? -breaks : breaks;
    this.lineCountedTo = position;
    return this.line;
  }
}

/** Records the types in a TypeScript file. It gives `undefined` if there are none to record. */
export function* transform(code: string, file: string, reader: ExportReader): Resolving<Transformed | undefined> {
  const mayHaveAny = code.includes("typeslot") && code.includes("@") && code.includes("constructor");
  if (!mayHaveAny || code.includes(`${PREFIX}0`)) return undefined;
  // After a syntax error the parser gives no statements, so the file goes to the compiler as it is.
  const { program } = parseSync(file, code);
  const classes = decoratedClasses(program, code);
  if (classes.length === 0) return undefined;
  const result = new Transform(code, program, file, reader);
  for (const each of classes) yield* result.record(each);
  return result;
}
