export * from './core/shared-api.js';
export { type ServedPlugin, serve, serveOneOf } from './serve/serve.js';
