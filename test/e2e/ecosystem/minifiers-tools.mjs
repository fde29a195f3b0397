// The real compilers and minifiers, each as a function from source text to source text.

import { pathToFileURL } from "node:url";
import * as swc from "@swc/core";
import * as esbuild from "esbuild";
import * as terser from "terser";
import { resolveTopLevel } from "./support.mjs";

const { default: ts } = await import(pathToFileURL(resolveTopLevel("typescript")).href);
const oxc = await import(pathToFileURL(resolveTopLevel("rolldown/utils")).href);

function codeFromOxc({ code, errors }) {
  if (errors.length > 0) throw new Error(errors[0].message);
  return code;
}

const withTsc = (target, useDefineForClassFields, more) => (source) => {
  const legacy = { experimentalDecorators: true, emitDecoratorMetadata: true, ignoreDeprecations: "6.0" };
  const compilerOptions = { target, useDefineForClassFields, ...legacy, ...more };
  return ts.transpileModule(source, { compilerOptions }).outputText;
};

const withEsbuild = (target, useDefineForClassFields) => (source) => {
  const tsconfigRaw = { compilerOptions: { experimentalDecorators: true, useDefineForClassFields } };
  return esbuild.transformSync(source, { loader: "ts", target, tsconfigRaw }).code;
};

const withSwc = (target, useDefineForClassFields, loose) => (source) => {
  const transform = { legacyDecorator: true, decoratorMetadata: true, useDefineForClassFields };
  const parser = { syntax: "typescript", decorators: true };
  return swc.transformSync(source, { swcrc: false, isModule: false, jsc: { target, loose, parser, transform } }).code;
};

const withOxc = (target, defines) => (source) =>
  codeFromOxc(
    oxc.transformSync("programs.ts", source, {
      target,
      sourceType: "script",
      decorator: { legacy: true, emitDecoratorMetadata: true },
      assumptions: { setPublicClassFields: !defines },
      typescript: { removeClassFieldsWithoutInitializer: !defines },
    }),
  );

/** Each compiler at each setting: `{ name, target, hasMetadata, compile }`. */
export const compilers = ["es5", "es2015", "es2020", "es2022"].flatMap((target) =>
  [true, false].flatMap((defines) => {
    const tools = {
      tsc: withTsc(target, defines),
      swc: withSwc(target, defines, false),
      "swc loose": withSwc(target, defines, true),
      ...(target === "es5"
        ? { "tsc downlevelIteration": withTsc(target, defines, { downlevelIteration: true }) }
        : { esbuild: withEsbuild(target, defines), oxc: withOxc(target, defines) }),
    };
    return Object.entries(tools).map(([tool, compile]) => ({
      name: `${tool} ${target} ${defines ? "defining" : "assigning"} fields`,
      target,
      hasMetadata: tool !== "esbuild",
      compile,
    }));
  }),
);

/** Removes the types and the decorator syntax, and leaves every constructor as it was written. */
export const asWritten = (source, hasMetadata) =>
  withTsc("esnext", true, { emitDecoratorMetadata: hasMetadata })(source);

/** Minifiers by name. They may rename, inline and drop anything, the compiler's helpers too. */
export const minifiers = {
  none: (code) => code,
  // esbuild cannot write all of ES5's output as ES5.
  esbuild: (code, target) =>
    esbuild.transformSync(code, { minify: true, format: "iife", target: target === "es5" ? "es2015" : target }).code,
  terser: (code, target) =>
    terser.minify_sync(code, { toplevel: true, ecma: Number(target.slice(2)), compress: { passes: 2 } }).code,
  oxc: (code) => codeFromOxc(oxc.minifySync("programs.js", code, { mangle: { toplevel: true } })),
  swc: (code) => swc.minifySync(code, { toplevel: true, compress: true, mangle: true }).code,
};
