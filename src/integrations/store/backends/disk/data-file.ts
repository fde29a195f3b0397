// lmdb maps its file into memory, and reading a page that lies past the file's end kills the process with SIGBUS. So a
// file is checked with ordinary reads before lmdb gets it. The offsets are those of lmdb's data version 2, on 64 bits.
import { closeSync, fstatSync, openSync, readSync } from "node:fs";

const PAGE = { flags: 18, pointerBytes: 20, headerLength: 24 };
const META = { magic: 24, version: 28, pageSize: 48, freeRoot: 88, mainRoot: 136, lastPage: 144, transaction: 152 };
const META_LENGTH = 160;
const NODE = { flags: 4, keyLength: 6, headerLength: 8 };
/** Where the number of pages is, in a node's reference to a value that has pages of its own. */
const OVERFLOW_PAGES = 16;
const MAGIC = 0xbeefc0de;
const DATA_VERSION = 2;
const IS_BRANCH = 1;
const IS_OVERFLOW = 1;
/** The root of an empty tree has all its bits set. */
const NO_PAGE = -1;

function readAt(descriptor: number, position: number, length: number): DataView {
  const view = new DataView(new ArrayBuffer(length));
  readSync(descriptor, view, 0, length, position);
  return view;
}

function numberAt(view: DataView, offset: number): number {
  return Number(view.getBigInt64(offset, true));
}

/** Whether a tree with one of these roots uses a page that the file does not have. */
function usesMissingPage(descriptor: number, roots: number[], pageSize: number, pagesInFile: number): boolean {
  const pages = new Set(roots.filter((root) => root !== NO_PAGE));
  for (const number of pages) {
    if (number >= pagesInFile) return true;
    const page = readAt(descriptor, number * pageSize, pageSize);
    const isBranch = (page.getUint16(PAGE.flags, true) & IS_BRANCH) !== 0;
    for (let pointer = 0; pointer < page.getUint16(PAGE.pointerBytes, true); pointer += 2) {
      const node = PAGE.headerLength + page.getUint16(PAGE.headerLength + pointer, true);
      const flags = page.getUint16(node + NODE.flags, true);
      const data = node + NODE.headerLength + page.getUint16(node + NODE.keyLength, true);
      // A branch's node has its child's number in its first six bytes, in place of a size and flags.
      if (isBranch) pages.add(page.getUint32(node, true) + flags * 2 ** 32);
      else if (flags & IS_OVERFLOW && numberAt(page, data) + numberAt(page, data + OVERFLOW_PAGES) > pagesInFile)
        return true;
    }
  }
  return false;
}

/** Whether the file has lost pages that are in use. Any other damage to its start is left for lmdb to refuse. */
export function isCutShort(path: string): boolean {
  const descriptor = openSync(path, "r");
  try {
    const first = readAt(descriptor, 0, META_LENGTH);
    if (first.getUint32(META.magic, true) !== MAGIC || first.getUint16(META.version, true) !== DATA_VERSION)
      return false;
    const pageSize = first.getUint32(META.pageSize, true);
    const second = readAt(descriptor, pageSize, META_LENGTH);
    const meta = numberAt(second, META.transaction) > numberAt(first, META.transaction) ? second : first;
    const pagesInFile = Math.floor(fstatSync(descriptor).size / pageSize);
    if (numberAt(meta, META.lastPage) < pagesInFile) return false;
    // A sound file can be shorter than it says, since lmdb does not write a page that it frees in the same transaction.
    const roots = [numberAt(meta, META.freeRoot), numberAt(meta, META.mainRoot)];
    return pagesInFile < 2 || usesMissingPage(descriptor, roots, pageSize, pagesInFile);
  } finally {
    closeSync(descriptor);
  }
}
