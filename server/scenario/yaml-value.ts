import { isAlias, isMap, isScalar, isSeq } from 'yaml';
import type { Alias, ParsedNode, Scalar, YAMLMap } from 'yaml';
import { LIMITS } from '../../protocol/limits.ts';
import { type Path, toStepPath } from './validation-errors.ts';
import { quoteText } from './quote.ts';

export type Refuse = (offset: number, message: string) => never;

export const TOO_DEEP = `It is nested more than ${LIMITS.scenarioDepth} levels deep. Flatten it.`;

/**
 * Paths whose values refer to a page, where surrounding curly quotes are stripped. In a body or a
 * password they may be intended.
 */
const ON_PAGE =
  /^(login\.page|\w+\.\d+\.(open|fill|select|check|upload|press|click|doubleClick|wait|as|until|expect\.(shows|hides)))(\.|$)/;
/** Paths that take a number, where `"3"` and `3.0` can only mean 3. */
const COUNT =
  /^(rounds|explore|users|race\.\d+\.times|(\w+\.\d+\.)?expect\.(atMost|atLeast|status(\.\d+)?))$/;
/** Paths that take a boolean, where `No` and `off` can only mean false. */
const SWITCH = /^(waves|checks|needsBrowser|\w+\.\d+\.check\.\D.*)$/;

const isJsonBody = (path: Path): boolean => path[0] !== 'users' && toStepPath(path)[2] === 'json';

/**
 * A scenario's YAML as plain values. Unlike the library's `toJS`, it keeps scalars such as `007` as
 * they were typed, except in a step's `json`.
 */
export function parseYamlValue(root: ParsedNode | null, text: string, refuse: Refuse): unknown {
  const anchors = new Map<string, ParsedNode>();
  let aliases = 0;
  let size = 0;

  function convert(node: ParsedNode | null, path: Path): unknown {
    if (!node) return isJsonBody(path) ? null : '';
    const [start, end] = node.range;
    if (path.length > LIMITS.scenarioDepth) refuse(start, TOO_DEEP);
    if (node.anchor) anchors.set(node.anchor, node);
    if (isAlias(node)) return convert(resolve(node), path);
    if (isScalar(node)) return scalar(node, path);
    if (isSeq(node)) return node.items.map((item, at) => convert(item, [...path, at]));
    // YAML reads an unquoted {{name}} as a map within a map.
    const written = text.slice(start, end);
    return /^\{\{[^{}]*\}\}$/.test(written) ? written : map(node, path);
  }

  function resolve({ source, range }: Alias.Parsed): ParsedNode {
    const node =
      anchors.get(source) ??
      refuse(range[0], 'YAML reads a leading "*" as an alias. Define it first, or quote the text.');
    size += node.range[1] - node.range[0];
    if (++aliases > LIMITS.scenarioAliases || size > LIMITS.scenarioBytes) {
      const max = `${LIMITS.scenarioAliases} times, or to over ${LIMITS.scenarioBytes / 2 ** 20} MB`;
      refuse(range[0], `Its aliases expand over ${max}. Use fewer.`);
    }
    return node;
  }

  function scalar(node: Scalar.Parsed, path: Path): unknown {
    const { value, range, anchor } = node;
    const source = getText(node, path);
    if (anchor && source === '') {
      refuse(range[0], 'YAML reads a leading "&" as an anchor. Put quotes around the text.');
    }
    if (/^\d+(\.0+)?$/.test(source) && COUNT.test(toStepPath(path).join('.')))
      return Number(source);
    if (/^(true|yes|on|false|no|off)$/i.test(source) && SWITCH.test(path.join('.'))) {
      return /^(true|yes|on)$/i.test(source);
    }
    const typed = typeof value === 'number' || typeof value === 'boolean';
    if (!isJsonBody(path)) return typed && String(value) === source ? value : source;
    if (
      typeof value === 'number' &&
      (/^[-+]?\d+$/.test(source) ? !Number.isSafeInteger(value) : !Number.isFinite(value))
    ) {
      refuse(range[0], 'This number cannot be sent exactly as JSON. Put quotes around it.');
    }
    return typed || value === null ? value : source;
  }

  function map(node: YAMLMap.Parsed, path: Path): unknown {
    const entries = new Map<string, unknown>();
    const seenKeys = new Set<string>();
    for (const { key, value } of node.items) {
      if (!isScalar(key)) refuse(node.range[0], 'A key here is not text. Put quotes around it.');
      const name = getText(key, path);
      if (name === '<<' && key.type === 'PLAIN') {
        for (const merged of isSeq(value) ? value.items : [value]) merge(merged, entries, path);
        continue;
      }
      if (seenKeys.has(name)) refuse(key.range[0], `${quoteText(name)} is here twice. Keep one.`);
      seenKeys.add(name);
      const converted = convert(value, [...path, name]);
      // A section whose lines are all commented out is as good as absent.
      if (path.length > 0 || converted !== '') entries.set(name, converted);
    }
    return Object.fromEntries(entries);
  }

  function merge(parsedNode: ParsedNode | null, entries: Map<string, unknown>, path: Path): void {
    const node = isAlias(parsedNode) ? resolve(parsedNode) : parsedNode;
    if (!isMap(node)) refuse(parsedNode?.range[0] ?? 0, '"<<" takes an alias of a set of keys.');
    for (const [name, value] of Object.entries(convert(node, path) as object)) {
      if (!entries.has(name)) entries.set(name, value);
    }
  }

  return convert(root, []);
}

/** A scalar's text, without curly quotes that an editor put in place of straight ones. */
function getText({ source, type }: Scalar.Parsed, path: Path): string {
  const quoted = type === 'PLAIN' && ON_PAGE.test(toStepPath(path).join('.'));
  return quoted ? source.replace(/^[“„‘]([^“”„]*)[”“’]$/, '$1') : source;
}
