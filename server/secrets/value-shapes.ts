// What a value looks like, whatever it is called.

const WORD = /[A-Z]?[a-z]{2,}|[A-Z]{2,}(?![a-z])/g;
const WORDS = /^[A-Za-z][a-z]*(?:[ +_./-][A-Za-z][a-z]*|[_-][A-Z]{2})*$/;
const LOCATION = /^(?:[a-z]{2,8}:\/\/[^\s/]|\/(?![\w+/-]*=+$)(?:[\w.~%@-]|$))/i;
const EMAIL = /^[\w.+-]+@[\w-]+(?:\.[\w-]+)+$/;
const DATE = /^\d{4}-\d\d-\d\d(?:[T ][\d:.]+(?:Z|[+-][\d:]+)?)?$/;
const RECORD_ID = /^(?:[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}|[\da-f]{24})$/i;

/** The fraction of a value's letters and digits that are in pronounceable words. */
function wordShare(value: string): number {
  const said = (value.match(WORD) ?? []).filter(
    (word) => /[aeiouy]/i.test(word) && !/[^aeiouy]{5}/i.test(word) && word.length > 2,
  );
  return said.join('').length / value.replace(/[^a-z\d]/gi, '').length;
}

/** Whether a value looks randomly generated. `row-12` and `ERR_NO_STOCK` do not. */
export function isRandom(value: string): boolean {
  if (value.length < 10 || /[^!-~]|[(){}<>,;]/.test(value) || isOrdinary(value)) return false;
  const longRuns = value.match(/[a-z\d]{16,}/gi) ?? [];
  if (longRuns.some((run) => run.length >= 40 || /\d.*\d/.test(run))) return true;
  const switches = value.match(/[a-z](?=[A-Z\d])|[A-Z](?=\d)|\d(?=[A-Za-z])/g)?.length ?? 0;
  return (switches >= 3 || longRuns.length > 0) && wordShare(value) < 0.7;
}

/** A URL or a path. Base64 can start with a slash too. */
export function isLocation(value: string): boolean {
  if (!LOCATION.test(value)) return false;
  const base64 = /^\/[A-Za-z\d+/]{15,}$/.test(value) && /[A-Z].*[A-Z].*[A-Z]/.test(value);
  return !base64 || wordShare(value) >= 0.7;
}

const isOrdinary = (value: string): boolean =>
  isLocation(value) || EMAIL.test(value) || DATE.test(value);

/** Whether a value is unusual enough to be hidden wherever it stands. `en-GB` and `1` are not. */
export function isDistinctive(value: string): boolean {
  if (value.length < 6 || isOrdinary(value)) return false;
  if (value.length > 24 || /[a-z]{14}/.test(value)) return true;
  return !WORDS.test(value) && !(/^[A-Za-z_-]+$/.test(value) && wordShare(value) === 1);
}

/** A UUID or an ObjectId, which is more often a record's id than a credential. */
export const isRecordId = (value: string): boolean => RECORD_ID.test(value);

/** A word that any page might have in a sentence. */
export const isPlainWord = (value: string): boolean => /^\p{L}\p{Ll}{0,8}$/u.test(value);
