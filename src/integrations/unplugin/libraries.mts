// The build bundles these two small libraries into this module, so that users need not install them.

export { createFilesMatcher, createPathsMatcher, getTsconfig, parseTsconfig } from "get-tsconfig";
export { resolveExports, resolveImports } from "resolve-pkg-maps";
