import './exchange.css';
import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import { getCommand, getExitStatus } from '../../../protocol/exec.ts';
import type { Body, Exchange, Header } from '../../../protocol/records.ts';
import { formatBytes, formatCount } from '../ui/format.ts';
import { findFirstMark, Marked } from './marked.tsx';
import { ResponseText } from './response-text.tsx';

/** A request body up to this size starts expanded. A longer one would crowd out the response. */
const SHORT_BYTES = 300;

export function StatusBadge({ status }: { status: number | null | undefined }): VNode {
  if (!status) return <span class="badge tone-fail">no response</span>;
  const tone = status >= 500 ? 'fail' : status >= 400 ? 'warning' : 'plain';
  return <span class={`badge tone-${tone}`}>{status}</span>;
}

function Part(props: { title: string; open: boolean; children: ComponentChildren }): VNode {
  return (
    <details class="part" open={props.open}>
      <summary>{props.title}</summary>
      {props.children}
    </details>
  );
}

/** If any header contains a mark (text to highlight), the other headers start collapsed. */
function Headers({ headers, marks }: { headers: Header[]; marks: string[] }): VNode {
  const [whole, setWhole] = useState(false);
  const marked = headers.filter(([, value]) => findFirstMark(value, marks) >= 0);
  const shown = whole || marked.length === 0 ? headers : marked;
  return (
    <div class="wire">
      {shown.map((header) => (
        <div class={marked.includes(header) ? 'offending' : undefined}>
          <span class="muted">{header[0]}:</span> <Marked text={header[1]} marks={marks} />
        </div>
      ))}
      {shown.length < headers.length && (
        <button class="quiet fold" onClick={() => setWhole(true)}>
          … {formatCount(headers.length - shown.length, 'more header')}
        </button>
      )}
    </div>
  );
}

interface Props {
  exchange: Exchange;
  marks: string[];
  /** The same request from another round, whose response is compared with this one's. */
  beside?: Exchange;
}

/** A request and its response. The response starts expanded, as does any part with a mark. */
export function ExchangeView({ exchange, marks, beside }: Props): VNode {
  const { request, response, failure } = exchange;
  const inHeaders = (headers: Header[]): boolean =>
    headers.some(([, value]) => findFirstMark(value, marks) >= 0);
  const inBody = ({ text }: Body): boolean => findFirstMark(text ?? '', marks) >= 0;
  const body = (title: string, content: Body, open: boolean): ComponentChildren =>
    content.bytes > 0 && (
      <Part title={`${title}, ${formatBytes(content.bytes)}`} open={open}>
        <ResponseText
          body={content}
          marks={marks}
          isState={exchange.phase === 'after'}
          beside={content === request.body ? undefined : beside?.response?.body}
        />
      </Part>
    );
  const command = getCommand(request);
  const line = (
    <>
      <p class="request-line">
        <code>
          <b>{request.method}</b> <Marked text={command ?? request.url} marks={marks} />
        </code>
      </p>
      {exchange.notRaced && <p class="muted small">Not raced: {exchange.notRaced}</p>}
    </>
  );
  if (command !== undefined) {
    return (
      <div>
        {line}
        {body('Environment', request.body, request.body.bytes <= SHORT_BYTES)}
        {response && body('Output', response.body, true)}
        {response && (
          <p class="muted small">
            Exit status {getExitStatus(exchange)}.{response.body.bytes === 0 && ' No output.'}
          </p>
        )}
        {failure && <p class="notice tone-fail">No output: {failure.message}.</p>}
      </div>
    );
  }
  if (exchange.message) {
    return (
      <div>
        {line}
        {body('Message', request.body, true)}
        {response?.body.bytes ? (
          body('What the target sent next', response.body, true)
        ) : (
          <p class="muted small">The target sent nothing more.</p>
        )}
      </div>
    );
  }
  return (
    <div>
      {line}
      <Part title="Request headers" open={inHeaders(request.headers)}>
        <Headers headers={request.headers} marks={marks} />
      </Part>
      {body(
        'Request body',
        request.body,
        inBody(request.body) || request.body.bytes <= SHORT_BYTES,
      )}
      {failure && (
        <p class="notice tone-fail">
          {failure.kind}: {failure.message}
        </p>
      )}
      {response && (
        <>
          <Part
            title="Response headers"
            open={inHeaders(response.headers) || response.body.bytes === 0}
          >
            <Headers headers={response.headers} marks={marks} />
          </Part>
          {body(
            'Response body',
            response.body,
            inBody(response.body) || !inHeaders(response.headers),
          )}
        </>
      )}
    </div>
  );
}
