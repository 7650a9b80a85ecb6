import './exchange.css';
import type { VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import { type Readable, makeReadable, makeReadableExcerpt } from '../../../protocol/readable.ts';
import type { Body } from '../../../protocol/records.ts';
import { formatCount } from '../ui/format.ts';
import { foldLines, type Stretch } from './fold-lines.ts';
import { findFirstMark, Marked } from './marked.tsx';

const LINE_CHARS = 400;
const LEAD_CHARS = 120;

const PARTIAL = {
  limit: 'Only its start was recorded.',
  cut: 'It was cut off.',
  encoding: 'Its encoding could not be read.',
};

interface Props {
  body: Body;
  marks: readonly string[];
  /** A body to compare with. If `body` contains no mark, the lines that differ are highlighted. */
  beside?: Body;
  /** The body is a read of the state, in which every difference from `beside` is highlighted. */
  isState?: boolean;
}

function Line(props: { text: string; marks: string[]; differs: boolean }): VNode {
  const { text, marks, differs } = props;
  const [whole, setWhole] = useState(false);
  const cut = text.length > LINE_CHARS && !whole;
  const start = cut ? Math.max(0, findFirstMark(text, marks) - LEAD_CHARS) : 0;
  return (
    <div class={differs ? 'offending' : undefined}>
      {start > 0 && '…'}
      <Marked text={(cut ? text.slice(start, start + LINE_CHARS) : text) || ' '} marks={marks} />
      {cut && (
        <button class="quiet fold" onClick={() => setWhole(true)}>
          … the whole line
        </button>
      )}
    </div>
  );
}

function Fold({ lines, marks }: Stretch & { marks: string[] }): VNode {
  const [open, setOpen] = useState(false);
  return (
    <div>
      {open ? (
        <Marked text={lines.join('\n')} marks={marks} />
      ) : (
        <button class="quiet fold" onClick={() => setOpen(true)}>
          … {formatCount(lines.length, 'more line')}
        </button>
      )}
    </div>
  );
}

function getMarks({ form }: Readable, marks: readonly string[]): string[] {
  return marks
    .flatMap((mark) => [mark, ...makeReadableExcerpt(mark, form).split('\n')])
    .filter(Boolean);
}

/** The indexes of the lines that `other` lacks, or has fewer times. */
function findDifferentLines(lines: string[], other: string): number[] {
  const otherLines = Map.groupBy(other.split('\n'), (line) => line);
  return lines.flatMap((line, index) => (otherLines.get(line)?.pop() === undefined ? index : []));
}

/** The lines that hold a mark, or else those that differ. With `isState`, both. */
function linesOfNote(lines: string[], marks: string[], other?: string, isState = false): number[] {
  const marked = lines.flatMap((line, index) => (findFirstMark(line, marks) >= 0 ? index : []));
  if (other === undefined || (marked.length > 0 && !isState)) return marked;
  return [...new Set([...marked, ...findDifferentLines(lines, other)])];
}

function Lines(props: {
  view: Readable;
  marks: readonly string[];
  other?: string;
  isState?: boolean;
}): VNode {
  const lines = props.view.text.split('\n');
  const marks = getMarks(props.view, props.marks);
  const noted = linesOfNote(lines, marks, props.other, props.isState);
  return (
    <div class="wire">
      {foldLines(lines, noted).map((stretch) =>
        stretch.folded ? (
          <Fold {...stretch} marks={marks} />
        ) : (
          stretch.lines.map((text, at) => (
            <Line text={text} marks={marks} differs={noted.includes(stretch.start + at)} />
          ))
        ),
      )}
    </div>
  );
}

/** A body as text or formatted JSON, with the relevant lines highlighted and the rest folded. */
export function ResponseText({ body, marks, beside, isState }: Props): VNode {
  const source: Readable = { form: 'plain', text: body.text ?? '' };
  const read = useMemo(() => makeReadable(source.text), [body]);
  const other = useMemo(
    () => (beside?.text ? makeReadable(beside.text).text : undefined),
    [beside],
  );
  // The mark may be in an attribute or a script, which the page's text omits. Then show the source.
  const hidden =
    findFirstMark(source.text, marks) >= 0 && findFirstMark(read.text, getMarks(read, marks)) < 0;
  const [asSent, setAsSent] = useState(hidden);
  if (body.text === null) return <p class="muted small">It is not text, or was not recorded.</p>;
  return (
    <div>
      <Lines
        key={asSent}
        view={asSent ? source : read}
        marks={marks}
        isState={isState}
        other={asSent ? (beside?.text ?? undefined) : other}
      />
      {body.partial && <p class="muted small">{PARTIAL[body.partial]}</p>}
      {read.form !== 'plain' && (
        <button class="quiet" onClick={() => setAsSent(!asSent)}>
          {!asSent ? 'Show it as sent' : read.form === 'json' ? 'Format it' : 'Show its text'}
        </button>
      )}
    </div>
  );
}
