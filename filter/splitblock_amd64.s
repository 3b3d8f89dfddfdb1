//go:build !purego

#include "go_asm.h"
#include "textflag.h"

DATA ones<>+0(SB)/8, $0x0000000100000001
DATA ones<>+8(SB)/8, $0x0000000100000001
DATA ones<>+16(SB)/8, $0x0000000100000001
DATA ones<>+24(SB)/8, $0x0000000100000001
GLOBL ones<>(SB), RODATA|NOPTR, $32

#define FIRST_BLOCK SplitBlock_blocks(DX)
#define BLOCK_COUNT (SplitBlock_blocks+8)(DX)

// LOCATE takes a hash in AX and the filter in DX. It leaves the address
// of the hash's block in AX, and its eight bits in Y0.
#define LOCATE \
	VMOVD        AX, X0             \
	VPBROADCASTD X0, Y0             \
	VPMULLD      ·salts(SB), Y0, Y0 \
	VPSRLD       $27, Y0, Y0        \
	VMOVDQU      ones<>(SB), Y1     \
	VPSLLVD      Y0, Y1, Y0         \
	SHRQ         $32, AX            \
	IMULQ        BLOCK_COUNT, AX    \
	SHRQ         $32, AX            \
	SHLQ         $5, AX             \
	ADDQ         FIRST_BLOCK, AX

// func blocksAdd(s *SplitBlock, hash uint64)
TEXT ·blocksAdd(SB), NOSPLIT, $0-16
	CMPB ·useAVX2(SB), $0
	JEQ  portable
	MOVQ s+0(FP), DX
	MOVQ hash+8(FP), AX
	LOCATE
	VPOR    (AX), Y0, Y0
	VMOVDQU Y0, (AX)
	VZEROUPPER
	RET

portable:
	JMP ·portableAdd(SB)

// func blocksContain(s *SplitBlock, hash uint64) bool
TEXT ·blocksContain(SB), NOSPLIT, $0-17
	CMPB ·useAVX2(SB), $0
	JEQ  portable
	MOVQ s+0(FP), DX
	MOVQ hash+8(FP), AX
	LOCATE
	VMOVDQU (AX), Y3
	VPTEST  Y0, Y3     // sets the carry flag if Y3 has every bit of Y0
	SETCS   ret+16(FP)
	VZEROUPPER
	RET

portable:
	JMP ·portableContain(SB)

// func blocksContainEach(s *SplitBlock, hashes []uint64, answers []bool)
TEXT ·blocksContainEach(SB), NOSPLIT, $0-56
	CMPB ·useAVX2(SB), $0
	JEQ  portable
	MOVQ s+0(FP), DX
	MOVQ hashes_base+8(FP), R8
	MOVQ hashes_len+16(FP), R9
	MOVQ answers_base+32(FP), DI
	XORQ BX, BX
	JMP  more

next:
	MOVQ (R8)(BX*8), AX
	LOCATE
	VMOVDQU (AX), Y3
	VPTEST  Y0, Y3
	SETCS   (DI)(BX*1)
	INCQ    BX

more:
	CMPQ BX, R9
	JLT  next
	VZEROUPPER
	RET

portable:
	JMP ·portableContainEach(SB)
