// Node's module hooks for TypeScript. They run in a plugin's process, so they import nothing else of the host.
// Node may call them synchronously or in a thread, so they never look at what `next` returns.
import { readFileSync, statSync } from 'node:fs';
import module from 'node:module';
import { fileURLToPath, pathToFileURL } from 'node:url';
import swc from '@swc/wasm-typescript';

const TYPESCRIPT = /^file:[^?#]*\.[cm]?ts([?#]|$)/;
const MODULE_SYNTAX = /^(import[ {*"']|export[ {*])/m;
const COMMONJS = /\b(require\(|module\.exports\b|exports\.\w)/;
const USING = /^\s*(await )?using [\w$]+ = /m;
const FIRST_NODE_WITH_USING = 24;

interface Context {
  readonly parentURL?: string | undefined;
}
type Next<Result> = (specifier: string, context: Context) => Result;

/** Finds what `tsc` would find: `./a.ts` for `./a.js` or `./a`, and a folder's index. */
export function resolve<Result>(specifier: string, context: Context, next: Next<Result>): Result {
  const { parentURL = '' } = context;
  if (!TYPESCRIPT.test(parentURL) || !/^\.\.?(\/|$)/.test(specifier)) return next(specifier, context);
  const path = fileURLToPath(new URL(specifier, parentURL));
  const endings = ['', '.ts', '.js', '/index.ts', '/index.js'];
  const found = [path.replace(/\.([cm]?)js$/, '.$1ts'), ...endings.map((ending) => path + ending)].find(isFile);
  return found === undefined
    ? next(specifier, context)
    : ({ url: pathToFileURL(found).href, shortCircuit: true } as Result);
}

export function load<Result>(url: string, context: Context, next: Next<Result>): Result {
  if (url.startsWith('file:') && url.endsWith('.json') && needsJsonWrapper(context)) {
    const source = `export default JSON.parse(${JSON.stringify(readText(fileURLToPath(url)))});`;
    return { format: 'module', source, shortCircuit: true } as Result;
  }
  if (!TYPESCRIPT.test(url)) return next(url, context);
  const { format, source } = toJavaScript(fileURLToPath(url));
  // With a source from a hook in a thread, `require` could not load an ES module. Without one, register.mts takes over.
  const isLeftToRequire = format === 'commonjs' && !('registerHooks' in module);
  return { format, source: isLeftToRequire ? null : source, shortCircuit: true } as Result;
}

export function toJavaScript(path: string): { format: 'commonjs' | 'module'; source: string } {
  const { code, map = '' } = compile(path);
  if (USING.test(code) && Number.parseInt(process.versions.node, 10) < FIRST_NODE_WITH_USING) {
    throw withoutStack(`${path} has a using declaration. Use Node 24, or add tsx to the plugin's project.`);
  }
  const isCommonJs = !path.endsWith('.mts') && !MODULE_SYNTAX.test(code) && COMMONJS.test(code);
  const source = `${code}\n//# sourceMappingURL=data:application/json;base64,${Buffer.from(map).toString('base64')}`;
  return { format: isCommonJs ? 'commonjs' : 'module', source };
}

/** TypeScript lets a file import JSON with no attribute, and Node does not. */
function needsJsonWrapper(context: Context & { conditions?: string[]; importAttributes?: { type?: string } }): boolean {
  return (
    context.importAttributes !== undefined && !context.importAttributes.type && !context.conditions?.includes('require')
  );
}

function compile(path: string): swc.TransformOutput {
  const text = readText(path);
  try {
    const transform = { verbatimModuleSyntax: false, noEmptyExport: true };
    return swc.transformSync(text, {
      mode: 'transform',
      sourceMap: true,
      filename: pathToFileURL(path).href,
      transform,
    });
  } catch (error) {
    const { message = String(error), snippet = '', startLine = 1, startColumn = 0 } = Object(error);
    throw withoutStack(`${path}:${startLine}:${startColumn + 1}: ${message}\n${snippet}`);
  }
}

/** The frames of these hooks would only hide the cause. */
function withoutStack(message: string): Error {
  return Object.assign(new Error(message), { stack: `Error: ${message}` });
}

function readText(path: string): string {
  return readFileSync(path, 'utf8').replace(/^\ufeff/, '');
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
