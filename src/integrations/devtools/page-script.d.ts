/** `view/saved-page.ts` and all that it imports, as the text of one script. `scripts/bundle-view.mjs` writes this module. */
export declare const PAGE_SCRIPT: string;
