// An e-mail address, an amount or an order number is one word.
const WORD = /[\p{L}\p{N}\p{M}_]+(?:[-.@:+/,'][\p{L}\p{N}\p{M}_]+)*/gu;
const TIME =
  /\d:\d\d|^\d{4}-\d\d-\d\d|^\d\d?[./]\d\d?[./]\d{2,4}$|^[12]\d{9}(?:\d{3})?(?:\.\d+)?$|^[\d.]+[mµn]?s$/;
const ONE_OFF = /[cx]srf|nonce|authenticity|verification_?token|\b_token|viewstate/i;
const ONE_OFF_REACH = 60;
const CONTEXT_LENGTH = 80;
const VARIABLE = /^\d|\d.|..\d|.{20}/;

export interface Word {
  word: string;
  index: number;
  /** Its place in the page's template, named by the two words before it. */
  wordContext: string;
}

export function* splitWords(text: string): Generator<Word> {
  let [far, near] = ['', ''];
  for (const match of text.matchAll(WORD)) {
    yield { word: match[0], index: match.index, wordContext: `${far} ${near}` };
    far = near;
    // Numbers and ids change from visit to visit, so all count as one word.
    near = VARIABLE.test(match[0]) ? '#' : match[0];
  }
}

/** The word context of whatever starts at `index`. */
export function getWordContext(text: string, index: number): string {
  const before = text.slice(Math.max(0, index - CONTEXT_LENGTH), index);
  return [...splitWords(`${before} x`)].at(-1)?.wordContext ?? '';
}

/** The words that could be someone's own: not a time, a small count, a nonce or a CSRF token. */
export function filterLearnableWords(text: string, from: number): Word[] {
  const hasOneOffs = ONE_OFF.test(text);
  const words: Word[] = [];
  for (const otherWord of splitWords(text)) {
    const { word, index, wordContext } = otherWord;
    if (index < from || word.length < 2 || /^\d{1,3}$/.test(word) || TIME.test(word)) continue;
    if (!/\btoken(?: value)?$/i.test(wordContext) && !(hasOneOffs && isOneOff(text, otherWord)))
      words.push(otherWord);
  }
  return words;
}

function isOneOff(text: string, { word, index }: Word): boolean {
  // Only within its own tag or JSON member, since a name may well stand next to a form.
  const before =
    text
      .slice(Math.max(0, index - ONE_OFF_REACH), index)
      .split(/[<,\n]/)
      .at(-1) ?? '';
  const after = text.slice(index, index + word.length + ONE_OFF_REACH).split(/[<>,\n]/)[0] ?? '';
  return ONE_OFF.test(before.replace(/^input[^>]*>/, '') + after);
}
