import type { Report, Suite } from '../../../protocol/report.ts';

/** Stringifies JSON, also escaping what a terminal would interpret, and whatever `more` matches. */
export function stringifySafeJson(value: unknown, indent: number, more?: RegExp): string {
  const escape = (character: string): string =>
    `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  const json = JSON.stringify(value, null, indent).replace(
    /[\u007f-\u009f\u2028\u2029\p{Bidi_Control}]/gu,
    escape,
  );
  return more ? json.replace(more, escape) : json;
}

export function renderJson(report: Report | Suite): string {
  return `${stringifySafeJson(report, 2)}\n`;
}
