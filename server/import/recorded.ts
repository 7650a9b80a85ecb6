import { isUtf8 } from 'node:buffer';
import type { Header } from '../../protocol/records.ts';
import type { CompressedText } from './har/compressed-text.ts';

/** A part of a multipart body. With neither `content` nor `path`, the export omitted its bytes. */
export interface RecordedPart {
  name: string;
  filename?: string;
  type?: string;
  content?: Buffer;
  path?: string;
  /** The part's header lines, if the export has them. */
  head?: string;
}

export type RecordedBody =
  { text: string } | { bytes: Buffer } | { parts: RecordedPart[] } | { path: string };

interface RecordedResponse {
  /** 0 if the request got no response. */
  status: number;
  headers: Header[];
  body: CompressedText;
}

/** One request of a cURL command or a HAR. */
export interface RecordedRequest {
  method: string;
  url: URL;
  headers: Header[];
  body?: RecordedBody;
  /** The credentials for Basic authentication. */
  credentials?: { name: string; password: string };
  /** Chromium's resource type, such as `document`, `xhr` or `ping`. */
  resourceType?: string;
  /** Only a HAR has responses. */
  response?: RecordedResponse;
  /** Whether a browser exported it, as opposed to a person writing the command. */
  isBrowserExport?: boolean;
  /** Why it cannot be replayed. The import fails only if a step needs this request. */
  error?: string;
  /** Why the replay may differ from the original. Shown only if a step needs this request. */
  warning?: string;
}

export interface Recording {
  requests: RecordedRequest[];
  /** Flags that `startgate run` needs to reach the target as cURL did. */
  flags: string[];
}

/** Whether `bytes` are UTF-8 with no control character other than a tab or a line break. */
export function isText(bytes: Buffer): boolean {
  return isUtf8(bytes) && !/[^\P{Cc}\t\r\n]/u.test(bytes.toString());
}

export function createBody(bytes: Buffer): RecordedBody {
  return isText(bytes) ? { text: bytes.toString() } : { bytes };
}

export function isTextType(contentType: string): boolean {
  return /^text\/|^multipart\/|json|xml|urlencoded|graphql|javascript/i.test(contentType);
}
