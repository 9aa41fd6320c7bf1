"""The number type for heavy arithmetic. Weights are always kept, and updated, in float32."""

import torch

PRECISION = torch.bfloat16 if torch.cpu._is_avx512_bf16_supported() else torch.float32
"""bfloat16 doubles the pace where the processor has it, and ruins it elsewhere."""
