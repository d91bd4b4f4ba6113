// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

/// For tests: the interface and the rules of Waku's membership contract, with no tree. It is its own price
/// calculator and token, and every account starts with 1,000.
contract Memberships {
    error CannotExceedMaxTotalRateLimit();
    error CannotExtendNonGracePeriodMembership(uint256);
    error NonHolderCannotExtend(uint256);
    error CannotEraseActiveMembership(uint256);
    error NonHolderCannotEraseGracePeriodMembership(uint256);
    error MembershipDoesNotExist(uint256);

    event MembershipRegistered(uint256 commitment, uint256 limit, uint32 index);

    struct Member {
        uint256 deposit;
        uint32 active;
        uint256 graceStart;
        uint32 grace;
        uint32 limit;
        uint32 index;
        address holder;
        address token;
    }

    uint32 public constant minMembershipRateLimit = 20;
    uint32 public constant maxMembershipRateLimit = 100;
    uint32 public constant maxTotalRateLimit = 100;
    uint32 public constant deployedBlockNumber = 0;
    uint256 public constant root = 1;
    address public priceCalculator = address(this);
    uint256 public currentTotalRateLimit;
    uint32 nextIndex;
    mapping(uint256 => Member) public memberships;
    mapping(address => mapping(address => uint256)) public depositsToWithdraw;
    mapping(address => mapping(address => uint256)) public allowance;
    mapping(address => uint256) paid;

    function calculate(uint32 limit) external view returns (address, uint256) {
        return (address(this), limit);
    }

    function balanceOf(address owner) external view returns (uint256) {
        return 1000 - paid[owner];
    }

    function approve(address spender, uint256 amount) external returns (bool) {
        allowance[msg.sender][spender] = amount;
        return true;
    }

    function isInMembershipSet(uint256 commitment) external view returns (bool) {
        return memberships[commitment].limit != 0;
    }

    function getMembershipInfo(uint256 commitment) external view returns (uint32, uint32, uint256) {
        return (memberships[commitment].limit, memberships[commitment].index, 0);
    }

    function register(uint256 commitment, uint32 limit, uint256[] calldata toErase) external {
        eraseMemberships(toErase, false);
        currentTotalRateLimit += limit;
        require(currentTotalRateLimit <= maxTotalRateLimit, CannotExceedMaxTotalRateLimit());
        allowance[msg.sender][address(this)] -= limit;
        paid[msg.sender] += limit;
        memberships[commitment] =
            Member(limit, 180 days, block.timestamp + 180 days, 30 days, limit, nextIndex, msg.sender, address(this));
        emit MembershipRegistered(commitment, limit, nextIndex++);
    }

    function extendMemberships(uint256[] calldata commitments) external {
        Member storage member = memberships[commitments[0]];
        bool isInGrace = block.timestamp >= member.graceStart && block.timestamp < member.graceStart + member.grace;
        require(isInGrace, CannotExtendNonGracePeriodMembership(commitments[0]));
        require(msg.sender == member.holder, NonHolderCannotExtend(commitments[0]));
        member.graceStart += member.grace + member.active;
    }

    function eraseMemberships(uint256[] calldata commitments, bool) public {
        for (uint256 i = 0; i < commitments.length; i++) {
            Member memory member = memberships[commitments[i]];
            require(member.limit != 0, MembershipDoesNotExist(commitments[i]));
            require(block.timestamp >= member.graceStart, CannotEraseActiveMembership(commitments[i]));
            bool isExpired = block.timestamp >= member.graceStart + member.grace;
            require(isExpired || msg.sender == member.holder, NonHolderCannotEraseGracePeriodMembership(commitments[i]));
            depositsToWithdraw[member.holder][member.token] += member.deposit;
            currentTotalRateLimit -= member.limit;
            delete memberships[commitments[i]];
        }
    }

    function withdraw(address token) external {
        paid[msg.sender] -= depositsToWithdraw[msg.sender][token];
        delete depositsToWithdraw[msg.sender][token];
    }
}
