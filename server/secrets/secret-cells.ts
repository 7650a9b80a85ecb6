// Which values in a row or a statement are secrets, by their column, their table and their neighbours.
import { classifyName } from './secret-names.ts';
import { isDistinctive, isRandom } from './value-shapes.ts';

export interface Cell {
  column: string;
  value: string;
}

/** Names that mean a credential in a schema, though they have other uses in a page. */
const CREDENTIAL_COLUMN =
  /(?:^|_)(?:salt|digest|hash|hashed|encrypted|pin|cvv|cvc|otp)(?:_|$)|^session_?(?:data|payload|value)$/;
const CREDENTIAL_TABLE = /session|token|secret|credential|passw|api_?key|auth_?code|oauth/i;
/** A flag, a small count or a time, as in `must_change_password` and `password_changed_at`. */
const ATTRIBUTE_VALUE = /^(?:|t|f|true|false|-?\d{1,2}|\d{4}-\d\d-\d\d(?:[T ][\d:.+Z -]+)?)$/i;
const SETTING_NAME = /^[a-z_][\w.-]{2,63}$/i;
const PAYLOAD_COLUMN = /(?:value|data|payload|code|^sess)$/i;
/** A table of sessions may be a timetable, with titles and prices. */
const PROSE_OR_NUMBER = /\s|^-?[\d.]+$/;

function toSnakeCase(name: string): string {
  return name.replace(/([a-z\d])([A-Z])/g, '$1_$2').toLowerCase();
}

function isSecretColumn(column: string, value: string): boolean {
  const kind = classifyName(column);
  if (kind === 'password' || CREDENTIAL_COLUMN.test(toSnakeCase(column))) return true;
  return kind === 'token' ? isDistinctive(value) : kind === 'possible' && isRandom(value);
}

/** `cells` are those of one row or one statement, which touches `tableNames`. */
export function selectSecretCells<T extends Cell>(tableNames: string[], cells: T[]): T[] {
  const isCredentialTable = tableNames.some((name) => CREDENTIAL_TABLE.test(name));
  // In a table of settings, one cell names the other, as `meta_key = 'session_tokens'` does.
  const settingNames = cells.flatMap(({ column, value }) =>
    /name$|key$/i.test(column) && SETTING_NAME.test(value) ? value : [],
  );
  return cells.filter(({ column, value }) => {
    if (ATTRIBUTE_VALUE.test(value)) return false;
    if (isSecretColumn(column, value)) return true;
    if (/value$/i.test(column) && settingNames.some((name) => isSecretColumn(name, value)))
      return true;
    if (!isCredentialTable || !isDistinctive(value)) return false;
    return PAYLOAD_COLUMN.test(column) || !PROSE_OR_NUMBER.test(value);
  });
}
