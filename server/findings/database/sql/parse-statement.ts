// Reads from a statement what explains a race. It knows no grammar, so it never rejects one.
import type { DatabaseDialect, SqlStatement } from '../../../../protocol/database.ts';
import { type Token, tokenize } from './tokenize.ts';

interface SqlValue {
  /** Null for NULL. */
  text: string | null;
  /** The literal or the parameter. */
  token: Token;
}

export interface Condition {
  qualifier: string | undefined;
  column: string;
  /** `other` is any use of the column that is not a comparison with values. */
  operator: '=' | '<>' | 'range' | 'other';
  /** Several for IN, and one null for IS NULL. */
  values: SqlValue[];
  /** The function around the column, such as `lower`. */
  wrapper: string | undefined;
  /** No OR or NOT encloses it. */
  isRequired: boolean;
}

export interface Assignment {
  column: string;
  /** Undefined for an expression. */
  value: SqlValue | undefined;
  /** The tokens of the value or the expression. */
  tokens: Token[];
}

export interface TableReference {
  /** Such as `['public', 'orders']`. */
  path: string[];
  alias: string | undefined;
}

export interface ParsedStatement {
  tokens: Token[];
  verb: 'select' | 'insert' | 'update' | 'delete' | 'other';
  tables: TableReference[];
  /** The table that it writes. */
  target: TableReference | undefined;
  conditions: Condition[];
  /** Of SET, and of every row of VALUES. */
  assignments: Assignment[];
  /** FOR UPDATE, FOR SHARE or the like. */
  isLockingRead: boolean;
  /** Its rows are not those of a table, as with `count(*)` or DISTINCT. */
  isAggregate: boolean;
}

const createSet = (words: string): Set<string> => new Set(words.split(' '));
const VERBS = createSet('select insert replace update delete');
const TABLE_KEYWORDS = createSet('from join into update');
const TABLE_MODIFIERS = createSet('only ignore low_priority');
const CLAUSE_ENDS = createSet(
  '; select from where group order limit offset returning for union set do on',
);
const NON_ALIASES = CLAUSE_ENDS.union(
  createSet('join inner left right full cross natural using values value default lock use force'),
);
const AGGREGATES = createSet('count sum max min avg exists');
const CONSTANTS = createSet('null true false');
const EXPRESSION_SYMBOLS = createSet('+ - * / % ||');
const OPERATORS = new Map<string, Condition['operator']>([
  ...['=', '<=>', 'in', 'is'].map((symbol) => [symbol, '='] as const),
  ...['<>', '!='].map((symbol) => [symbol, '<>'] as const),
  ...['<', '<=', '>', '>=', 'between'].map((symbol) => [symbol, 'range'] as const),
]);

export function parseStatement(
  statement: Pick<SqlStatement, 'sql' | 'parameters'>,
  dialect: DatabaseDialect,
): ParsedStatement {
  return new StatementParser(tokenize(statement.sql, dialect), statement.parameters ?? []).parse();
}

/** The tokens between two parentheses, or those of the whole statement. */
interface Group {
  parent: Group | undefined;
  isInCondition: boolean;
  hasAlternatives: boolean;
}

class StatementParser {
  readonly #tokens: Token[];
  readonly #parameters: (string | null)[];
  readonly #result: ParsedStatement;

  constructor(tokens: Token[], parameters: (string | null)[]) {
    this.#tokens = tokens;
    this.#parameters = parameters;
    this.#result = {
      tokens,
      verb: 'other',
      tables: [],
      target: undefined,
      conditions: [],
      assignments: [],
      isLockingRead: false,
      isAggregate: false,
    };
  }

  parse(): ParsedStatement {
    const result = this.#result;
    const groups = new Map<Condition, Group>();
    let group: Group = { parent: undefined, isInCondition: false, hasAlternatives: false };
    for (const [index, { syntax }] of this.#tokens.entries()) {
      const [previous, next] = [this.#getSyntax(index - 1), this.#getSyntax(index + 1)];
      if (syntax === '(') group = { ...group, parent: group, hasAlternatives: previous === 'not' };
      else if (syntax === ')') group = group.parent ?? group;
      else if (syntax === 'or') group.hasAlternatives = true;
      else if (CLAUSE_ENDS.has(syntax))
        group.isInCondition =
          syntax === 'where' || (syntax === 'on' && next !== 'conflict' && next !== 'duplicate');
      else if (group.isInCondition && previous !== '.' && previous !== '::' && next !== '(') {
        const condition = this.#readCondition(index);
        if (condition) groups.set(condition, group);
      }
      if (previous !== '.') this.#readKeyword(index);
    }
    for (const [condition, innermost] of groups) {
      for (let each: Group | undefined = innermost; each; each = each.parent)
        if (each.hasAlternatives) condition.isRequired = false;
      result.conditions.push(condition);
    }
    return result;
  }

  #getSyntax(index: number): string {
    return this.#tokens[index]?.syntax ?? '';
  }

  #readKeyword(index: number): void {
    const result = this.#result;
    const [previous, keyword, next] = [-1, 0, 1].map((offset) =>
      this.#getSyntax(index + offset),
    ) as [string, string, string];
    if (['update', 'share'].includes(keyword) && ['for', 'key', 'in'].includes(previous)) {
      if (this.#getSyntax(index - 2) === 'duplicate') this.#readAssignments(index + 1);
      else result.isLockingRead = true;
      return;
    }
    // A write outranks the SELECT of a CTE before it. REPLACE is a function too.
    const isVerb = VERBS.has(keyword) && (keyword === 'select' || next !== '(');
    if (isVerb && (result.verb === 'other' || result.verb === 'select'))
      result.verb = (keyword === 'replace' ? 'insert' : keyword) as ParsedStatement['verb'];
    if (
      (AGGREGATES.has(keyword) && next === '(' && ['select', ',', '('].includes(previous)) ||
      ['distinct', 'group', 'union'].includes(keyword)
    )
      result.isAggregate = true;
    if (keyword === 'set') this.#readAssignments(index + 1);
    if (TABLE_KEYWORDS.has(keyword) && next !== 'set') this.#readTables(index + 1);
  }

  /** Reads `a.b.c`, and gives the index after it. */
  #readPath(start: number): { path: string[]; end: number } {
    const path: string[] = [];
    for (let index = start; ; index += 2) {
      const token = this.#tokens[index];
      if (token?.type !== 'word' && token?.type !== 'identifier') return { path: [], end: start };
      path.push(token.value);
      if (this.#getSyntax(index + 1) !== '.') return { path, end: index + 1 };
    }
  }

  #readTables(start: number): void {
    const result = this.#result;
    for (let index = start; ; index++) {
      if (TABLE_MODIFIERS.has(this.#getSyntax(index))) continue;
      const { path, end } = this.#readPath(index);
      if (path.length === 0) return;
      index = end + Number(this.#getSyntax(end) === 'as');
      const alias = NON_ALIASES.has(this.#getSyntax(index))
        ? undefined
        : this.#readPath(index).path[0];
      if (alias !== undefined) index++;
      const table = { path, alias };
      result.tables.push(table);
      if (!result.target && result.verb !== 'select' && result.verb !== 'other') {
        result.target = table;
        if (result.verb === 'insert') return this.#readInsertedRows(index);
      }
      if (this.#getSyntax(index) !== ',') return;
    }
  }

  /** Splits at the commas outside parentheses. It stops at a closing parenthesis or a new clause. */
  #splitList(start: number): { ranges: [start: number, end: number][]; end: number } {
    const ranges: [number, number][] = [];
    for (let index = start, depth = 0; ; index++) {
      const syntax = this.#getSyntax(index);
      const isEnd =
        index >= this.#tokens.length ||
        (depth === 0 && (syntax === ')' || CLAUSE_ENDS.has(syntax)));
      if (isEnd || (depth === 0 && syntax === ','))
        ranges.push([(ranges.at(-1)?.[1] ?? start - 1) + 1, index]);
      if (isEnd) return { ranges, end: index };
      if (syntax === '(' || syntax === '[') depth++;
      if (syntax === ')' || syntax === ']') depth--;
    }
  }

  #readInsertedRows(start: number): void {
    if (this.#getSyntax(start) !== '(') return;
    const list = this.#splitList(start + 1);
    const columns = list.ranges.map(([index]) => this.#readPath(index).path.at(-1));
    let index = list.end + 1;
    if (!['values', 'value'].includes(this.#getSyntax(index))) return;
    while (this.#getSyntax(index + 1) === '(') {
      const { ranges, end } = this.#splitList(index + 2);
      for (const [columnIndex, range] of ranges.entries())
        this.#addAssignment(columns[columnIndex], ...range);
      index = end + 1;
      if (this.#getSyntax(index) !== ',') return;
    }
  }

  #readAssignments(start: number): void {
    for (const [index, end] of this.#splitList(start).ranges) {
      const { path, end: operatorIndex } = this.#readPath(index);
      if (this.#getSyntax(operatorIndex) === '=')
        this.#addAssignment(path.at(-1), operatorIndex + 1, end);
    }
  }

  #addAssignment(column: string | undefined, start: number, end: number): void {
    if (column === undefined) return;
    const tokens = this.#tokens.slice(start, end);
    this.#result.assignments.push({ column, value: this.#readValue(start), tokens });
  }

  #readCondition(start: number): Condition | undefined {
    const { path, end } = this.#readPath(start);
    const column = path.at(-1);
    if (column === undefined) return undefined;
    let index = end + (this.#getSyntax(end) === '::' ? 2 : 0);
    const isWrapped = this.#getSyntax(start - 1) === '(' && this.#getSyntax(index) === ')';
    const wrapper = isWrapped ? this.#getSyntax(start - 2) : undefined;
    if (isWrapped) index++;
    const isNegated =
      this.#getSyntax(index) === 'not' ||
      (this.#getSyntax(index) === 'is' && this.#getSyntax(index + 1) === 'not');
    const symbol = this.#getSyntax(index + Number(this.#getSyntax(index) === 'not'));
    index += isNegated ? 2 : 1;
    if (isWrapped && this.#getSyntax(index) === wrapper) index += 2;
    const isList = symbol === 'in' && this.#getSyntax(index) === '(';
    const starts = isList ? this.#splitList(index + 1).ranges.map(([each]) => each) : [index];
    const values = starts.flatMap((each) => this.#readValue(each) ?? []);
    const operator = values.length === starts.length ? (OPERATORS.get(symbol) ?? 'other') : 'other';
    return {
      qualifier: path.at(-2),
      column,
      operator: isNegated && operator === '=' ? '<>' : operator,
      values,
      wrapper,
      isRequired: this.#getSyntax(start - 1) !== 'not',
    };
  }

  /** Undefined unless the whole expression is one value, perhaps with a sign, a type or a cast. */
  #readValue(start: number): SqlValue | undefined {
    const sign = this.#getSyntax(start) === '-' ? '-' : '';
    const isCast = this.#getSyntax(start) === 'cast';
    const isTyped =
      this.#tokens[start]?.type === 'word' && this.#tokens[start + 1]?.type === 'string';
    const index = start + (isCast ? 2 : Number(sign !== '' || isTyped));
    const token = this.#tokens[index];
    const end = index + (this.#getSyntax(index + 1) === '::' ? 3 : 1);
    if (!token || EXPRESSION_SYMBOLS.has(this.#getSyntax(end))) return undefined;
    if (CONSTANTS.has(token.syntax))
      return { text: token.syntax === 'null' ? null : token.syntax, token };
    if (token.type === 'string' || token.type === 'number')
      return { text: sign + token.value, token };
    const text =
      token.type === 'parameter' && !sign ? this.#parameters[Number(token.value)] : undefined;
    return text === undefined ? undefined : { text, token };
  }
}
