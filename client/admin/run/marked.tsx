import type { VNode } from 'preact';

/** Limits the elements that are created when a short mark occurs very often in a long body. */
const MAX_PARTS = 1000;

/** The index in `text` of the earliest of `marks`, or -1. */
export function findFirstMark(text: string, marks: readonly string[]): number {
  const indexes = marks.map((mark) => (mark ? text.indexOf(mark) : -1)).filter((at) => at >= 0);
  return indexes.length > 0 ? Math.min(...indexes) : -1;
}

/** Renders untrusted text safely, with each of `marks` highlighted. */
export function Marked({ text, marks }: { text: string; marks: readonly string[] }): VNode {
  const longestFirst = marks.filter(Boolean).sort((a, b) => b.length - a.length);
  const parts: (string | VNode)[] = [];
  let rest = text;
  while (parts.length < MAX_PARTS) {
    const at = findFirstMark(rest, marks);
    const mark = at >= 0 && longestFirst.find((each) => rest.startsWith(each, at));
    if (!mark) break;
    parts.push(rest.slice(0, at), <mark>{mark}</mark>);
    rest = rest.slice(at + mark.length);
  }
  return <>{[...parts, rest]}</>;
}
