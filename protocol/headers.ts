import type { Header } from './records.ts';

/** `name` is in lower case. Lengths are compared first, which rules out most names quickly. */
const isNamed = (header: Header, name: string): boolean =>
  header[0].length === name.length && header[0].toLowerCase() === name;

/** Every value of a header, in order. `name` is in lower case. */
export function getHeaderValues(headers: readonly Header[], name: string): string[] {
  return headers.filter((header) => isNamed(header, name)).map((header) => header[1]);
}

/** The first value of a header. `name` is in lower case. */
export function getHeaderValue(headers: readonly Header[], name: string): string | undefined {
  return headers.find((header) => isNamed(header, name))?.[1];
}
