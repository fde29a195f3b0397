/** The message for a test that has run out of time. Vitest's runner passes on only a copy of an error, so this is how it is known. */
export const ENDLESS = "The test does not end.";
