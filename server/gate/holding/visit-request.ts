import { hash } from 'node:crypto';
import { getHeaderValue } from '../../../protocol/headers.ts';
import type { ResourceType } from '../../../protocol/records.ts';
import {
  isScript,
  QUERY_CHARS,
  type RequestKind,
  getRequestKind,
} from '../../../protocol/request-kind.ts';
import { MESSAGE_METHOD, formatRequestName } from '../../../protocol/request-name.ts';
import type { Recording } from '../recording/recording.ts';
import { type Admission, isProvedStatic } from './admission.ts';
import type { Hold } from './hold.ts';
import type { PageRequest } from './page-progress.ts';
import { RANK, type Rank } from './rank.ts';

const SIGNED_BYTES = 4096;
/** Times, counters that stand for times, and random values. */
const VOLATILE = /\d[\d.]{5,}|(?<=[?&]\w=)[^&]*/g;

/** What the gate knows of a request from how it arrived, and not from its content. */
export interface Arrival {
  resourceType?: ResourceType;
  /** A write that the page sends on a timer. */
  heartbeat?: boolean;
  /** Whether it follows a tester's own click or key. Undefined where nothing can tell. */
  gesture?: boolean;
}

/** One request of a visit, and what the waves know of it. */
export class VisitRequest implements PageRequest {
  readonly recording: Recording;
  readonly resourceType: ResourceType | undefined;
  readonly heartbeat: boolean;
  readonly gesture: boolean | undefined;
  /** Why it did not wait for a wave. */
  unheld: string | undefined;
  hold: Hold | undefined;
  /** When a slow network let its response go. */
  deliveredAt: number | undefined;
  /** These three are known once it has been identified. */
  kind: RequestKind = 'read';
  name = '';
  signature = '';
  depth = 0;
  likesBefore = 0;
  copiesBefore = 0;
  polls = false;
  /** It is known to be what its user means to do, even if it only reads. */
  meant = false;
  private readonly looksApp: boolean;

  constructor(recording: Recording, { app, unheld }: Admission, arrival: Arrival) {
    this.recording = recording;
    this.looksApp = app;
    this.unheld = unheld;
    this.resourceType = arrival.resourceType;
    this.heartbeat = arrival.heartbeat === true;
    this.gesture = arrival.gesture;
  }

  get method(): string {
    return this.recording.request.method;
  }

  get url(): string {
    return this.recording.url;
  }

  get ofPage(): boolean {
    return this.recording.role === 'resource';
  }

  get app(): boolean {
    const { request, response } = this.recording;
    if (!this.ofPage) return true;
    return this.looksApp && !(response && isProvedStatic(request, response.headers));
  }

  get script(): boolean {
    return isScript({ url: this.url, headers: this.recording.request.headers });
  }

  get message(): boolean {
    return this.method === MESSAGE_METHOD;
  }

  get gets(): boolean {
    return this.method === 'GET' || this.method === 'HEAD';
  }

  get writes(): boolean {
    return this.app && this.kind === 'write';
  }

  get rank(): Rank {
    if (this.writes) return RANK.write;
    return this.kind === 'navigation' ? RANK.navigation : RANK.read;
  }

  /** Its rank among the requests of other users. */
  get meetingRank(): Rank {
    return this.meant ? RANK.write : this.rank;
  }

  get held(): boolean {
    return this.hold !== undefined;
  }

  get arrivedAt(): number {
    return this.recording.arrivedAt;
  }

  get sentAt(): number | undefined {
    return this.recording.sentAt;
  }

  get reply(): PageRequest['reply'] {
    const { response } = this.recording;
    if (!response) return undefined;
    const type = getHeaderValue(response.headers, 'content-type') ?? '';
    return {
      at: response.at,
      status: response.status,
      eventStream: type.startsWith('text/event-stream'),
    };
  }

  get ended(): boolean {
    return this.recording.endedAt !== undefined;
  }

  get failed(): boolean {
    return this.recording.failure !== null;
  }

  /** `home` is the target's origin. */
  identify(home: string, body?: Buffer): void {
    const { method, url, resourceType } = this;
    const { request, role } = this.recording;
    const whole = body && body.length <= QUERY_CHARS ? body.toString() : undefined;
    this.kind = getRequestKind({
      method,
      url,
      headers: request.headers,
      text: whole,
      resourceType,
    });
    // Different users' requests for one step share a name, even if their URLs differ.
    if (role === 'step') return void (this.name = this.signature = 'step');
    const text = body?.toString('latin1', 0, SIGNED_BYTES) ?? '';
    this.name = formatRequestName({ method, url, text }, home);
    this.signature = hash('sha1', `${method} ${url} ${text}`.replace(VOLATILE, ''));
  }
}
