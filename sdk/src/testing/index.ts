export type { LogRecord, PublishedEvent } from './fake-host.js';
export { type TestOptions, type TestPlugin, testPlugin } from './test-plugin.js';
