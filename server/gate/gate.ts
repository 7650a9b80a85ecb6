import {
  createEntranceTo,
  type Inside,
  type TabPages,
  forwardToTarget,
} from './listeners/listener.ts';
import { type InnerListener, openInnerListener } from './listeners/inner-listener.ts';
import {
  type MirrorListener,
  type MirrorOptions,
  openMirrorListener,
} from './listeners/mirror-listener.ts';
import {
  openProxyListener,
  type ProxyAccess,
  type ProxyListener,
} from './listeners/proxy-listener.ts';
import { openRelayListener, type RelayListener } from './listeners/relay-listener.ts';
import type { Interceptor } from './forwarding/pool.ts';
import { Traffic, type TrafficOptions } from './forwarding/traffic.ts';

/** A hub's gate: its listeners, and one target's traffic at a time. */
export class Gate implements Inside {
  readonly pages: TabPages;
  traffic: Traffic | undefined;
  readonly relayListener: RelayListener = openRelayListener(createEntranceTo(this));
  readonly innerListener: InnerListener = openInnerListener((...exchange) =>
    forwardToTarget(this, ...exchange),
  );
  private readonly mirrorOptions: MirrorOptions;
  private proxyListener: Promise<ProxyListener> | undefined;
  private mirrorListener: MirrorListener | undefined;
  private interceptor: Interceptor | undefined;

  constructor(pages: TabPages, mirrorOptions: MirrorOptions) {
    this.pages = pages;
    this.mirrorOptions = mirrorOptions;
  }

  async proxy(): Promise<ProxyAccess> {
    this.proxyListener ??= openProxyListener(createEntranceTo(this));
    return (await this.proxyListener).access;
  }

  /** Stays open for one target, so that a tester who signed in by hand stays signed in. */
  async mirror(target: string): Promise<MirrorListener> {
    if (this.mirrorListener?.target === target) return this.mirrorListener;
    await this.closeMirror();
    this.mirrorListener = await openMirrorListener(this, target, this.mirrorOptions);
    return this.mirrorListener;
  }

  begin(options: TrafficOptions): Traffic {
    this.end();
    if (this.mirrorListener?.target !== options.origin) void this.closeMirror();
    this.traffic = new Traffic(options);
    this.traffic.pool.interceptor = this.interceptor;
    return this.traffic;
  }

  /** Applies to the present traffic and to any later one. */
  setInterceptor(interceptor: Interceptor | undefined): void {
    this.interceptor = interceptor;
    if (this.traffic) this.traffic.pool.interceptor = interceptor;
  }

  end(): void {
    this.traffic?.close();
    this.traffic = undefined;
  }

  async close(): Promise<void> {
    this.end();
    await Promise.all([
      this.closeMirror(),
      this.proxyListener?.then((listener) => listener.close()),
    ]);
  }

  private async closeMirror(): Promise<void> {
    const listener = this.mirrorListener;
    this.mirrorListener = undefined;
    await listener?.close();
  }
}
