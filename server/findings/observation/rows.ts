// Finds the field that identifies each row of a list, in any format.
import type { Field } from '../bodies/fields.ts';
import { areDistinct } from './collections.ts';
import type { FieldValue, Reading } from './reading.ts';

const hasNumber = ({ values }: Field): boolean => values.some(({ type }) => type !== 'id');

/**
 * Returns a function that labels the rows of a column of values. The labels are another column:
 * one of equal length, interleaved with it, whose texts are distinct. Undefined if there is none.
 */
export function createRowLabeller({
  fields,
}: Reading): (column: FieldValue[]) => string[] | undefined {
  let columnsByLength: Map<number, number[][]> | undefined;
  const getField = (index = 0): Field => fields[index] as Field;
  const isNumeric = (indexes: number[]): boolean =>
    indexes.some((index) => hasNumber(getField(index)));
  return (column) => {
    columnsByLength ??= Map.groupBy(
      [...Map.groupBy(fields.keys(), (index) => getField(index).fieldPath).values()].filter(
        (indexes) =>
          indexes.length > 1 && areDistinct(indexes.map((index) => getField(index).text)),
      ),
      ({ length }) => length,
    );
    const [first = 0, second = 0] = column.slice(0, 2).map(({ fieldIndex }) => fieldIndex);
    const interleaved = (columnsByLength.get(column.length) ?? []).filter(
      ([a = 0, b = 0]) => a !== first && a < second && first < b,
    );
    // A number that precedes the column may be an id. One that follows it is likelier to change.
    const labels =
      interleaved.find((indexes) => !isNumeric(indexes)) ??
      interleaved.find(([a = 0]) => a < first);
    if (labels) return labels.map((index) => getField(index).text);
    // A row may be one text, as in "Account 7: 120", or one whose name has been replaced by a mark.
    const rest = column.map(({ field, text }) => {
      const start = field.text.lastIndexOf(text);
      return field.text.slice(0, Math.max(0, start)).trim();
    });
    return areDistinct(rest) ? rest : undefined;
  };
}
