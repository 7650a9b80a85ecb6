// Requests as a browser's developer tools export them.

/** Where the dashboard posts an export, to get an `ImportAnswer`. */
export const IMPORT_PATH = '/admin/import';

export interface Imported {
  scenario: string;
  /** What each `{{env.NAME}}` stands for. */
  secrets: Record<string, string>;
  /** What the person must know before running it. */
  warnings: string[];
}

export type ImportAnswer = Imported | { error: string };

/** How many leading characters are read to detect the format. */
export const TELLING_CHARS = 4096;

const HAR = /^\s*\{\s*"log"\s*:/;
/** A comment, a code fence, or an assignment in bash, cmd or PowerShell. */
const BEFORE_CURL =
  /^(?:#|```|::|rem\s|@echo off|(?:\$\s+)?(?:export\s+|set\s+"?)?\w+=|\$(?:env:)?\w+\s*=|$)/i;
const PIPE_SOURCE = /^(?:[$%>❯]\s*)?(?:echo|printf|cat|jq)\s/;
const PIPE_TO_CURL = /\|[\s\\]*curl\s/;
const CURL = /^(?:[$%>❯]\s*|(?:PS )?[A-Z]:\\[^>]*>\s*)?curl(?:\.exe)?\s/i;

export function exportFormat(text: string): 'curl' | 'har' | undefined {
  const start = text.slice(0, TELLING_CHARS);
  if (HAR.test(start)) return 'har';
  const lines = start.split(/\r\n?|\n/).map((line) => line.trim());
  const first = `${lines.find((line) => !BEFORE_CURL.test(line))} `;
  const isPiped = PIPE_SOURCE.test(first) && PIPE_TO_CURL.test(start);
  return isPiped || CURL.test(first) ? 'curl' : undefined;
}
