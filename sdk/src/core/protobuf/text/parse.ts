import type { Options } from '@grpc/proto-loader';
import protobuf, { type Root } from 'protobufjs';
import { messageOf } from '../../text.js';
import { SyntaxProblem } from './statements.js';

const OPTIONS: Options = { keepCase: true, alternateCommentMode: true };

/**
 * Reads the definitions in `text` with the parser of @grpc/proto-loader, which is protobufjs. It is called directly,
 * because proto-loader's own functions go on to resolve the names of types, and do not follow protobuf's rules for it.
 */
export function parseDefinitions(text: string): Root {
  try {
    return protobuf.parse(text, OPTIONS).root;
  } catch (error) {
    throw withLine(text) ?? error;
  }
}

/** The parser miscounts lines while it collects comments, so the error comes from a second run without them. */
function withLine(text: string): SyntaxProblem | undefined {
  try {
    protobuf.parse(text, { ...OPTIONS, alternateCommentMode: false });
  } catch (error) {
    const [, problem, line] = /^(.*) \(line (\d+)\)$/s.exec(messageOf(error)) ?? [];
    if (problem) return new SyntaxProblem(problem, Number(line));
  }
  return undefined;
}
