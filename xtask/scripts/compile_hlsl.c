/* Compiles HLSL with the options that wgpu passes, and prints each shader's CPU seconds.
 *
 * Usage: compile_hlsl fxc|dxc [FILE ENTRY PROFILE]...
 * The compiler's library lies beside this program.
 */

#define COBJMACROS
#include <windows.h>

#include <d3dcompiler.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* MinGW has no header for DXC. These are the first methods of the two interfaces that are used. */
typedef struct {
    const void *text;
    SIZE_T size;
    UINT code_page;
} DxcBuffer;

typedef struct DxcResult {
    const struct {
        void *unknown[3];
        HRESULT (*GetStatus)(struct DxcResult *, HRESULT *);
        void *GetResult;
        HRESULT (*GetErrorBuffer)(struct DxcResult *, ID3DBlob **);
    } *methods;
} DxcResult;

typedef struct DxcCompiler {
    const struct {
        void *unknown[3];
        HRESULT (*Compile)(struct DxcCompiler *, const DxcBuffer *, const wchar_t **, UINT32,
                           void *includes, const GUID *, DxcResult **);
    } *methods;
} DxcCompiler;

static const GUID DXC_CLASS =
    {0x73e22d93, 0xe6ce, 0x47f3, {0xb5, 0xbf, 0xf0, 0x66, 0x4f, 0x39, 0xc1, 0xb0}};
static const GUID DXC_COMPILER_3 =
    {0x228b4687, 0x5a6a, 0x4730, {0x90, 0x0c, 0x97, 0x02, 0xb2, 0x20, 0x3f, 0x54}};
static const GUID DXC_RESULT =
    {0x58346cda, 0xdde7, 0x4497, {0x94, 0x61, 0x6f, 0x87, 0xaf, 0x5e, 0x06, 0x59}};

static void require(int condition, const char *action, const char *name) {
    if (!condition) {
        fprintf(stderr, "cannot %s %s\n", action, name);
        exit(2);
    }
}

static void *load(const char *library, const char *function) {
    HMODULE module = LoadLibraryA(library);
    require(module != NULL, "load", library);
    return (void *)GetProcAddress(module, function);
}

static DxcBuffer read_file(const char *name) {
    FILE *file = fopen(name, "rb");
    require(file != NULL && fseek(file, 0, SEEK_END) == 0, "open", name);
    size_t size = ftell(file);
    char *text = malloc(size);
    rewind(file);
    require(text != NULL && fread(text, 1, size, file) == size, "read", name);
    fclose(file);
    return (DxcBuffer){text, size, CP_UTF8};
}

static HRESULT fxc(DxcBuffer source, const char *entry, const char *profile, ID3DBlob **errors) {
    pD3DCompile compile = load("d3dcompiler_47.dll", "D3DCompile");
    ID3DBlob *code = NULL;
    return compile(source.text, source.size, NULL, NULL, NULL, entry, profile,
                   D3DCOMPILE_ENABLE_STRICTNESS, 0, &code, errors);
}

static HRESULT dxc(DxcBuffer source, const char *entry, const char *profile, ID3DBlob **errors) {
    HRESULT (*create)(const GUID *, const GUID *, DxcCompiler **) =
        load("dxcompiler.dll", "DxcCreateInstance");
    DxcCompiler *compiler = NULL;
    require(SUCCEEDED(create(&DXC_CLASS, &DXC_COMPILER_3, &compiler)), "start", "DXC");

    wchar_t wide_entry[256] = {0}, wide_profile[16] = {0};
    mbstowcs(wide_entry, entry, ARRAYSIZE(wide_entry) - 1);
    mbstowcs(wide_profile, profile, ARRAYSIZE(wide_profile) - 1);
    const wchar_t *options[] =
        {L"-E", wide_entry, L"-T", wide_profile, L"-HV", L"2018", L"-no-warnings", L"-Ges"};
    DxcResult *result = NULL;
    HRESULT status = compiler->methods->Compile(compiler, &source, options, ARRAYSIZE(options),
                                                NULL, &DXC_RESULT, &result);
    if (SUCCEEDED(status)) {
        result->methods->GetStatus(result, &status);
        result->methods->GetErrorBuffer(result, errors);
    }
    return status;
}

static double cpu_seconds(void) {
    ULARGE_INTEGER created, ended, kernel, user;
    GetProcessTimes(GetCurrentProcess(), (FILETIME *)&created, (FILETIME *)&ended,
                    (FILETIME *)&kernel, (FILETIME *)&user);
    return (kernel.QuadPart + user.QuadPart) * 1e-7;
}

int main(int count, char **arguments) {
    int failed = 0;
    for (int at = 2; at + 2 < count; at += 3) {
        const char *name = arguments[at], *entry = arguments[at + 1], *profile = arguments[at + 2];
        DxcBuffer source = read_file(name);
        ID3DBlob *errors = NULL;
        double started = cpu_seconds();
        int is_fxc = strcmp(arguments[1], "fxc") == 0;
        HRESULT status = (is_fxc ? fxc : dxc)(source, entry, profile, &errors);
        printf("%.3f\n", cpu_seconds() - started);
        if (FAILED(status)) {
            failed = 1;
            fprintf(stderr, "%s does not compile (%lx)\n", name, status);
            if (errors != NULL) {
                fwrite(ID3D10Blob_GetBufferPointer(errors), 1, ID3D10Blob_GetBufferSize(errors), stderr);
            }
        }
    }
    return failed;
}
