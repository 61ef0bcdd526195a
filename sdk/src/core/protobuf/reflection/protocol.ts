import { type ProtoSchema, schemaFromTexts } from '../schema.js';

export interface ReflectionRequest {
  host?: string;
  fileByFilename?: string;
  fileContainingSymbol?: string;
  fileContainingExtension?: { containingType: string; extensionNumber: number };
  allExtensionNumbersOfType?: string;
  listServices?: string;
}

/** One of these is set. */
export interface ReflectionAnswer {
  fileDescriptorResponse?: { fileDescriptorProto: Uint8Array[] };
  allExtensionNumbersResponse?: { baseTypeName: string; extensionNumber: number[] };
  listServicesResponse?: { service: { name: string }[] };
  errorResponse?: { errorCode: number; errorMessage: string };
}

/** gRPC's reflection service. Its versions, `v1` and `v1alpha`, have the same messages. */
export function reflectionSchema(version: string): ProtoSchema {
  const text = `
    syntax = "proto3";
    package grpc.reflection.${version};
    service ServerReflection { rpc ServerReflectionInfo(stream Request) returns (stream Response); }
    message Request {
      message Extension { string containing_type = 1; int32 extension_number = 2; }
      string host = 1;
      oneof question {
        string file_by_filename = 3;
        string file_containing_symbol = 4;
        Extension file_containing_extension = 5;
        string all_extension_numbers_of_type = 6;
        string list_services = 7;
      }
    }
    message Response {
      message Files { repeated bytes file_descriptor_proto = 1; }
      message Numbers { string base_type_name = 1; repeated int32 extension_number = 2; }
      message Service { string name = 1; }
      message Services { repeated Service service = 1; }
      message Error { int32 error_code = 1; string error_message = 2; }
      string valid_host = 1;
      Request original_request = 2;
      oneof answer {
        Files file_descriptor_response = 4;
        Numbers all_extension_numbers_response = 5;
        Services list_services_response = 6;
        Error error_response = 7;
      }
    }`;
  return schemaFromTexts({ 'reflection.proto': text });
}
