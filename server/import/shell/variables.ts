// `$TOKEN` in a command becomes `{{env.TOKEN}}`. Until then it is a marker that survives encoding.

/** Captures `e` if cURL percent-encodes the value and `v` if not, then the variable's name. */
export const VARIABLE_MARK = /__sg([ve])_(\w+?)_vgs__/g;

export function formatVariableMark(name: string): string {
  return `__sgv_${name}_vgs__`;
}

export function markVariablesEncoded(text: string): string {
  return text.replace(VARIABLE_MARK, '__sge_$2_vgs__');
}

export function hasVariable(text: string): boolean {
  return text.search(VARIABLE_MARK) >= 0;
}

/** Splits `text` so that the items at odd indexes are the markers. */
export function splitAtVariables(text: string): string[] {
  return text.split(/(__sg[ve]_\w+?_vgs__)/);
}
