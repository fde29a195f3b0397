// What one module exports, as far as its own text says.

import { readFileSync } from "node:fs";
import { parseSync, type Node, type StaticExportEntry } from "oxc-parser";
import { scopeOf, textOf, type Declaration, type Scope, type Source } from "./scopes.mjs";

/** The other module whose export this one passes on. */
export type Origin = Omit<Source, "statement">;

/** One named export. In JavaScript, and for a default with no name, it has neither an origin nor declarations. */
export interface NamedExport {
  readonly isTypeOnly: boolean;
  readonly origin?: Origin;
  readonly declarations?: readonly Declaration[];
}

/** The exports of an ES module. */
export class ModuleExports {
  private statements: readonly Node[] | undefined;
  private scope: Scope | undefined;

  private constructor(
    private readonly file: string,
    private readonly code: string,
    private readonly entries: readonly StaticExportEntry[],
  ) {}

  /** Gives `undefined` if only running the module can tell, as for CommonJS. */
  static read(file: string): ModuleExports | undefined {
    const code = /\.[cm]?[jt]sx?$/.test(file) ? textIn(file) : undefined;
    if (code === undefined) return undefined;
    const { module, errors } = parseSync(file, code, isTypeScript(file) ? {} : { lang: "jsx" });
    const entries = module.staticExports.flatMap((statement) => statement.entries);
    const exports = new ModuleExports(file, code, entries);
    if (entries.some(({ isType }) => !isType)) return exports;
    const isCommonJs = isTypeScript(file) ? exports.assignsValue() : !module.hasModuleSyntax;
    // A file with a syntax error is kept, so that the compiler reports the error.
    return isCommonJs || errors.length > 0 ? undefined : exports;
  }

  /** Its `export * from` statements. */
  get stars(): Origin[] {
    return this.entries.flatMap(({ importName, moduleRequest, isType }) =>
      moduleRequest && (importName.kind as string) === "AllButDefault"
        ? { specifier: moduleRequest.value, name: undefined, isTypeOnly: isType }
        : [],
    );
  }

  named(name: string): NamedExport | undefined {
    const entries = this.entries.filter(({ exportName }) =>
      (exportName.kind as string) === "Default" ? name === "default" : exportName.name === name,
    );
    const entry = entries.find(({ isType }) => !isType) ?? entries[0];
    if (!entry) return undefined;
    const { moduleRequest, importName, localName, isType: isTypeOnly } = entry;
    const origin = moduleRequest && { specifier: moduleRequest.value, name: importName.name ?? undefined, isTypeOnly };
    // In `export { Name } from "…"` the specifier comes after the name. One that comes before is that of an import.
    if (origin && (moduleRequest.start > entry.start || !isTypeScript(this.file))) return { isTypeOnly, origin };
    if (origin) return this.listed(name) ?? { isTypeOnly, origin };
    if (localName.name === null || !isTypeScript(this.file)) return { isTypeOnly };
    // A syntax tree takes twice as long to make as the list of exports, and `export class` needs none.
    if (!isTypeOnly && this.code.endsWith(" class ", localName.start ?? 0)) {
      return { isTypeOnly, declarations: [{ isType: true, value: "class" }] };
    }
    return this.declared(localName.name, isTypeOnly);
  }

  private get body(): readonly Node[] {
    return (this.statements ??= parseSync(this.file, this.code).program.body);
  }

  /** An imported type may have a value declared beside it, and that is then what is exported. */
  private declared(local: string, isTypeOnly: boolean): NamedExport {
    this.scope ??= scopeOf(this.body);
    const declarations = this.scope.get(local);
    const from = declarations?.some(({ value }) => value) ? undefined : declarations?.find((each) => each.from)?.from;
    return from
      ? { isTypeOnly, origin: { ...from, isTypeOnly: isTypeOnly || from.isTypeOnly } }
      : { isTypeOnly, declarations };
  }

  /** What `export { local as name }` exports. */
  private listed(name: string): NamedExport | undefined {
    for (const statement of this.body) {
      if (statement.type !== "ExportNamedDeclaration" || statement.source) continue;
      const found = statement.specifiers.find(({ exported }) => textOf(exported) === name);
      if (found)
        return this.declared(textOf(found.local) ?? "", [statement.exportKind, found.exportKind].includes("type"));
    }
    return undefined;
  }

  /** Whether it has an `export =` of anything but a type. */
  private assignsValue(): boolean {
    const statements = /\bexport\s*=/.test(this.code) ? this.body : [];
    const assigned = statements.find((statement) => statement.type === "TSExportAssignment")?.expression;
    if (!assigned) return false;
    return this.declared(textOf(assigned) ?? "", false).declarations?.some(({ value }) => value) ?? true;
  }
}

/** Whether a file may hold types. */
export function isTypeScript(file: string): boolean {
  return /\.[cm]?tsx?$/.test(file);
}

function textIn(file: string): string | undefined {
  try {
    return readFileSync(file, "utf8");
  } catch {
    // Another plugin supplies this file, or the tool will report that it cannot be read.
    return undefined;
  }
}
