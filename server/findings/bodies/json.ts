import { parseExactJson } from '../../support/exact-json.ts';
import type { Fields, Spot } from './fields.ts';

const MAX_DEPTH = 40;
const ERROR_KEY = /^(?:errors?|err|exception|fault)(?:$|_?(?:code|message|msg|description)$)/i;
/** React's call for a streamed part of a page that threw. */
const REACT_ERROR = '$RX()';
const SUCCESS_KEY = /^(?:ok|success|successful|succeeded)$/i;
const SCALAR = String.raw`"(?:[^"\\]|\\.)*"|[-\w.+]+`;
const MEMBER = String.raw`"((?:[^"\\]|\\.){1,100})"\s*:\s*(${SCALAR}|[[{])`;
const ITEM = String.raw`(?<=[[,])\s*(${SCALAR})(?=\s*[,\]])`;
/** A member, an item of a list, or the end of a list or an object. */
const PIECE = new RegExp(String.raw`${MEMBER}|${ITEM}|[\]}]`, 'g');
const LONG_CHARS = 2000;

/** More digits than a double is sure to hold. */
const LONG_NUMERAL = /\d[\d.]{15}/;

export function parseJson(text: string): unknown {
  try {
    // A reviver makes parsing several times slower.
    return LONG_NUMERAL.test(text) ? parseExactJson(text) : JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** The spot of a member. A key with a number in it is likely to be an id, but for a protobuf field's. */
export function getMemberSpot(spot: Spot, key: string): Spot {
  const name = /\d{2}|^\d/.test(key) && !key.startsWith('field ') ? '*' : key;
  return {
    fieldPath: spot.fieldPath ? `${spot.fieldPath}.${name}` : name,
    label: spot.label ? `${spot.label}.${name}` : name,
    error: spot.error || ERROR_KEY.test(key) || key === REACT_ERROR,
    hidden: spot.hidden,
  };
}

export function addJson(fields: Fields, spot: Spot, value: unknown, depth = 0): void {
  if (depth > MAX_DEPTH) return;
  if (JSON.isRawJSON(value)) fields.number(spot, JSON.stringify(value));
  else if (Array.isArray(value)) {
    fields.number({ ...getMemberSpot(spot, 'length'), error: false }, value.length);
    const items = {
      ...spot,
      fieldPath: `${spot.fieldPath}[]`,
      label: spot.label && `${spot.label}[]`,
    };
    for (const item of value) addJson(fields, items, item, depth + 1);
  } else if (typeof value === 'object' && value !== null) {
    for (const [key, member] of Object.entries(value)) {
      const inner = getMemberSpot(spot, key);
      if (member === false && SUCCESS_KEY.test(key))
        fields.text({ ...inner, error: true }, 'false');
      else addJson(fields, inner, member, depth + 1);
    }
  } else {
    const ownSpot = value ? spot : { ...spot, error: false };
    if (typeof value === 'number') fields.number(ownSpot, value);
    else if (typeof value === 'string' && value) fields.read(ownSpot, value);
    else fields.text(ownSpot, JSON.stringify(value) ?? '');
  }
}

export function readJson(fields: Fields, spot: Spot, text: string): boolean {
  const value = /^\s*[[{"]/.test(text) ? parseJson(text) : undefined;
  if (value !== undefined) addJson(fields, spot, value);
  return value !== undefined;
}

/** Pieces of a large document, or one that was cut off, have no paths, only keys. */
export function readJsonPieces(fields: Fields, spot: Spot, text: string): boolean {
  if (text.length < LONG_CHARS || /^\{.*\}\r?\n\{/.test(text)) return false;
  let error = spot.error;
  for (const [, key = '[]', member, item] of text.matchAll(PIECE)) {
    const ownSpot = getMemberSpot({ ...spot, error }, key);
    const value = member ?? item;
    if (value === undefined) error = spot.error;
    else if (value === '[' || value === '{') error = ownSpot.error;
    else addJson(fields, ownSpot, parseJson(value));
  }
  return true;
}
